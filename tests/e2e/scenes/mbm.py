"""The target of RFC 8337's own example, and a run of its tests."""

from harness import nqtrace
from harness.lab import FRAME_BYTES

TARGET = ("--rate", "2.5Mbit", "--rtt", "50ms")
STATUS = {"pass": 0, "fail": 3, "inconclusive": 4}
# Eleven packets every 50 ms are 2.66 Mb/s of frames.
JUST_ENOUGH_BPS = 2_800_000


def shape(lab, packets, rate_bps=JUST_ENOUGH_BPS):
    """Both directions get a FIFO of that many full packets."""
    lab.shape(rate_bps, queue_ms=packets * FRAME_BYTES * 8000 / rate_bps)


def start(lab, server, *args):
    return lab.client.start(nqtrace.binary(lab), "mbm", "run", "--json", *TARGET, *args,
                            *server.target)


def finish(process, expected):
    """The findings of a run, each of which must have the `expected` outcome."""
    tests = nqtrace.parse(process.wait().stdout)["tests"]
    assert {test["outcome"] for test in tests} == {expected}, [test["reason"] for test in tests]
    assert process.status == STATUS[expected], process
    return tests


def expect(lab, server, expected, names, *args):
    return finish(start(lab, server, "--test", names, *args), expected)
