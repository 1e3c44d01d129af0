"""Today's client against a released server, and the other way round. See `make test-released`."""

import pytest

from harness import nqtrace
from scenes.released_peers import QUEUE_MS, RATE_BPS, peers

pytestmark = pytest.mark.released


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
