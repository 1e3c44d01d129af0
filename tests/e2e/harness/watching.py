"""`nqtrace watch`, and the small programs that it is pointed at."""

import signal
import sys

from . import nqtrace, saved
from .lab import SERVER_V4

PORT = 7000
PRELUDE = f"""
import os, socket, sys, time
def say(word):
    print(word, file=sys.stderr, flush=True)
def accepted(port={PORT}):
    listener = socket.create_server(("::", port), family=socket.AF_INET6, dualstack_ipv6=True)
    say("ready")
    return listener.accept()[0]
def connected(port={PORT}, address="{SERVER_V4}"):
    return socket.create_connection((address, port))
def drain(peer):
    while peer.recv(1 << 20):
        pass
"""


def python(code):
    """The command that runs `code`, with PRELUDE's helpers."""
    return sys.executable, "-Sc", PRELUDE + code


def program(host, code):
    """Start `code`, and wait until it says "ready"."""
    process = host.start(*python(code))
    process.wait_for_stderr("ready")
    return process


def inner_pid(process):
    """As its host numbers it."""
    return int(process.proc("status").split("NSpid:")[1].split("\n")[0].split()[-1])


def start(lab, *args, host=None):
    """Start `watch --json`, and wait until its hooks are attached."""
    process = (host or lab.client).start(nqtrace.binary(lab), "watch", "--json", *args)
    process.wait_for_stderr("Watching")
    return process


def result(process):
    """Of a watch that ends by itself."""
    return saved.validate(nqtrace.good_result(process.wait()), "watch")


def stop(process):
    process.send(signal.SIGINT)
    return result(process)


def command(lab, *argv, options=(), host=None):
    """The result of watching a command, which must write nothing to standard output."""
    return result((host or lab.client).start(nqtrace.binary(lab), "watch", "--json", *options, "--",
                                             *argv))


def causes(watched):
    return [finding["cause"] for finding in watched["findings"]]
