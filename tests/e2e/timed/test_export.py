"""`--events` with a reader that stops."""

import os
import time

import pytest

from harness import nqtrace, tools
from harness.process import wait_until


def test_a_reader_that_stops_does_not_disturb_the_measurement(lab):
    pauses = tools.PauseWatch(lab.router)
    ours, theirs = os.pipe()
    client = lab.client.start(nqtrace.binary(lab), "demo", "--events", "--duration", 3, "--id", 0.5,
                              "--inp", 16, "-o", "r.json", output=theirs)
    os.close(theirs)

    wait_until((lab.directory / "r.json").exists, "the result, with nothing read")
    time.sleep(0.2)

    assert client.status is None, "the pipe never filled"
    with open(ours) as pipe:
        result = nqtrace.parse(pipe.readlines()[-1])["result"]
    (phase,) = result["phases"]
    start_unix_s = result["started_unix_s"] + phase["start_s"]
    paused_s = 4 * pauses.share(start_unix_s, start_unix_s + 4)
    ends_s = [phase["start_s"], *(interval["end_s"] for interval in phase["intervals"])]
    assert [b - a for a, b in zip(ends_s, ends_s[1:])] == pytest.approx([0.5] * 6,
                                                                        abs=0.1 + paused_s)
    assert client.wait().status == 0
