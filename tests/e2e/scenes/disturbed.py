"""A running test to disturb, and what its result says of that."""

import signal
import time

from harness import nqtrace, saved

GAP_S = 1.2


def start(lab, *args):
    return lab.client.start(nqtrace.binary(lab), "run", "--events", *args)


def await_intervals(process, count):
    process.wait_until(lambda: process.stdout.count('"event":"interval"') >= count, "the load")


def finish(process, status=0):
    *events, last = map(nqtrace.parse, process.wait().stdout.splitlines())
    assert process.status == status, process
    return saved.validate(last["result"]), events


def disturbances(result):
    return [(each["code"], each["phase"], each["direction"]) for each in result["conditions"]
            if each["code"] in ("suspended", "route_changed")]


def suspend(process, gap_s=GAP_S):
    """Return a time by which it had stopped."""
    process.send(signal.SIGSTOP)
    process.wait_until(lambda: process.proc("stat").rpartition(") ")[2][0] == "T", "stopping")
    stopped = time.time()
    time.sleep(gap_s)
    process.send(signal.SIGCONT)
    return stopped
