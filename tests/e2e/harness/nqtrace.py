"""The binary under test."""

import json
import os
import shutil
from pathlib import Path
from typing import NamedTuple, Optional

from . import certs
from .built import public_binary
from .lab import NAME
from .process import Process

# For tests that need a run to work, and not its figures to have settled.
BRIEF = ("--duration", "2", "--id", "0.5")
# Loading eBPF is a third of the work of a short run, so a test of something else does without.
UNTRACED = ("--trace", "off")
# TCP keeps about a packet a connection in its own qdisc. A few make 7 ms, which a busy machine's
# waits for a CPU can outrank; these make 77.
QDISC_FILLING = ("--inp", 64, "--mnp", 64)


class Server(NamedTuple):
    """A running responsiveness server. `cert` is None for clear text."""

    process: Process
    port: int
    cert: Optional[Path]

    def url(self, path="/.well-known/nq", host=NAME):
        return f"{'https' if self.cert else 'http'}://{host}:{self.port}{path}"

    @property
    def trust(self):
        """The options with which nqtrace or curl accepts the certificate."""
        return ("--cacert", self.cert) if self.cert else ()

    @property
    def target(self):
        """All that `run` needs to test against this server."""
        return (*self.trust, self.url())


def binary(lab):
    """The binary as ./nqtrace in the lab's directory, where any user can reach it."""
    link = lab.directory / "nqtrace"
    if not link.exists():
        os.link(public_binary(), link)
    return link


def released(lab):
    """A copy of the release that `make bench` or `make test-released` built."""
    return shutil.copy(os.environ["NQTRACE_RELEASED"], lab.directory / "released")


def listening_port(process):
    """Wait until `nqtrace serve` is ready, and return its first port."""
    return int(process.wait_for_stderr(r"listening on \S+:(\d+)\s")[1])


def serve(lab, *args, tls=True, certificate=None, under=(), program=None, **options):
    """Start our server on the server host, `under` some command, and return a Server.

    `program` is another build of it. It takes the options of `Host.start`.
    """
    if tls:
        certificate = certificate or certs.make(lab)
        args += ("--cert", certificate.cert, "--key", certificate.key)
    else:
        args += ("--no-tls",)
    process = lab.server.start(*under, program or binary(lab), "serve", *args, **options)
    return Server(process, listening_port(process), certificate.cert if tls else None)


def call(lab, *args, **options):
    """Run nqtrace on the client host, and return the finished Process whatever its status.

    This, `run` and `demo` take the options of `Host.run`.
    """
    return lab.client.run(binary(lab), *args, check=False, **options)


def run(lab, *args, **options):
    """Return the result of `nqtrace run`, which must succeed."""
    return good_result(call(lab, "run", "--json", *args, **options))


def demo(lab, *args, **options):
    """Return the result of `nqtrace demo`, which must succeed."""
    return good_result(call(lab, "demo", "--json", *args, **options))


def start(lab, *args, **options):
    """Start `nqtrace run --json`, and return the running Process."""
    return lab.client.start(binary(lab), "run", "--json", *args, **options)


def window_unix_s(result, phase):
    """The start and end of the time that the phase's figures cover."""
    return [result["started_unix_s"] + phase["window"][edge] for edge in ("start_s", "end_s")]


def parse(text):
    """Parse JSON, refusing the NaN and Infinity that Python would let through."""
    def refuse(constant):
        raise AssertionError(f"{constant} in the result")
    return json.loads(text, parse_constant=refuse)


def error_line(process, status):
    """Check that the command ended with `status` and one line of explanation; return the line."""
    assert process.status == status, process
    lines = process.stderr.splitlines()
    assert len(lines) == 1 and lines[0].startswith("nqtrace: "), process
    return lines[0]


def failure(lab, *args, **options):
    """Run a test that must fail. Return the JSON error's kind and the line on stderr."""
    return failure_of(call(lab, "run", "--json", *args, **options))


def failure_of(process):
    """As `failure`, of a finished Process."""
    line = error_line(process, 1)
    result = parse(process.stdout)
    assert result["status"] == "failed"
    return result["error"]["kind"], line


def good_result(process):
    """The result of a finished Process, which must have succeeded."""
    assert process.status == 0, process
    result = parse(process.stdout)
    assert (result["status"], result["error"]) == ("ok", None)
    return candid(result)


def candid(result):
    """What no result of today's may say: that a poor score has no cause, or that it is sure of an
    RPM whose interval spans a factor of two."""
    for phase in (phase for phase in result.get("phases", []) if "unexplained_ms" in phase):
        interval = phase["rpm_interval"]
        assert (phase["class"], (phase["verdict"] or {}).get("cause")) != ("poor", "none")
        assert not (phase["confidence"]["responsiveness"] == "high" and interval
                    and interval["high"] >= 2 * interval["low"])
    return result
