"""Today's client against a released server, and the other way round. See `make test-released`."""

import pytest

from harness import nqtrace, saved
from harness.lab import payload_bps

RATE_BPS, QUEUE_MS, RTT_MS = 20e6, 100, 40

pytestmark = pytest.mark.released


def peers(lab, released_end, *server_options):
    """Start the server, and return the client's program and what it needs to reach the server."""
    programs = {"client": nqtrace.binary(lab), "server": nqtrace.binary(lab),
                released_end: nqtrace.released(lab)}
    server = nqtrace.serve(lab, *server_options, program=programs["server"])
    return programs["client"], server.target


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


@pytest.mark.parametrize("released_end", ["client", "server"])
@pytest.mark.parametrize("server_options, command", [
    (["--http3"], ["run", "--http", 3, *nqtrace.BRIEF]),
    (["--allow-tuning"], ["run", "--server-lowat", "16k", "--direction", "down", *nqtrace.BRIEF]),
    (["--mbm"], ["mbm", "run", "--rate", "5Mbit", "--rtt", "20ms", "--test", "paced"]),
], ids=["HTTP/3", "tuning", "mbm"])
def test_what_the_two_ends_agree_on_between_them_still_works(lab, released_end, server_options,
                                                             command):
    lab.shape(RATE_BPS, QUEUE_MS)
    client, target = peers(lab, released_end, *server_options)

    assert nqtrace.good_result(lab.client.run(client, *command, "--json", *target))
