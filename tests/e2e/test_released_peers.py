"""Today's client against a released server, and the other way round. See `make test-released`."""

import pytest

from harness import nqtrace, saved
from harness.lab import NAME, payload_bps

RATE_BPS, QUEUE_MS, RTT_MS = 20e6, 100, 40

pytestmark = pytest.mark.released


@pytest.mark.parametrize("released_end", ["client", "server"])
def test_a_queue_is_found_whichever_end_is_the_released_one(lab, released_end):
    programs = {"client": nqtrace.binary(lab), "server": nqtrace.binary(lab),
                released_end: nqtrace.released(lab)}
    lab.delay(RTT_MS)
    lab.shape(RATE_BPS, QUEUE_MS)
    target = "-k", f"{NAME}:{nqtrace.listening_port(lab.server.start(programs['server'], 'serve'))}"
    result = nqtrace.good_result(lab.client.run(programs["client"], "--json", "-s", "--duration", 6,
                                                *target))

    for phase in result["phases"]:
        assert phase["goodput_bps"][phase["direction"]] == pytest.approx(payload_bps(RATE_BPS),
                                                                         rel=0.1)
        assert phase["verdict"]["owner"] == "network" and not phase["probe_counts"]["failed"]
    if released_end == "server":
        assert "gives no reports" in saved.validate(result)["server_trace"]["reason"]
        assert "--allow-tuning" in nqtrace.error_line(
            nqtrace.call(lab, "sweep", "--direction", "down", *target), 1)
