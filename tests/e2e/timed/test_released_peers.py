"""Today's client against a released server, and the other way round. See `make test-released`."""

import pytest

from harness import nqtrace, saved
from harness.lab import payload_bps
from scenes.released_peers import QUEUE_MS, RATE_BPS, RTT_MS, peers

pytestmark = pytest.mark.released


@pytest.mark.parametrize("released_end", ["client", "server"])
def test_a_queue_is_found_whichever_end_is_the_released_one(lab, released_end):
    lab.delay(RTT_MS)
    lab.shape(RATE_BPS, QUEUE_MS)
    client, target = peers(lab, released_end)

    result = nqtrace.good_result(lab.client.run(client, "--json", "-s", "--duration", 6, *target))

    for phase in result["phases"]:
        assert phase["goodput_bps"][phase["direction"]] == pytest.approx(payload_bps(RATE_BPS),
                                                                         rel=0.1)
        assert phase["verdict"]["owner"] == "network" and not phase["probe_counts"]["failed"]
    assert saved.validate(result)["server_trace"]["source"]
    assert not result["server_trace"]["discarded"]
