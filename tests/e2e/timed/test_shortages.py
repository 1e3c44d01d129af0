"""The server lets go of a client that has vanished, on time."""

import time

import pytest

from harness import nqtrace, served


@pytest.mark.parametrize("http", [2, 3])
def test_resending_to_a_client_that_has_vanished_does_not_keep_its_connection(lab, http):
    idle_s = 3
    lab.shape(queue_ms=20)
    server = nqtrace.serve(lab, "--http3", "--log", "--idle-timeout", idle_s)
    client = lab.client.start(nqtrace.binary(lab), "--events", "--http", http, "--direction",
                              "down", "--inp", 4, "--mnp", 4, "--id", 0.5, *server.target)
    client.wait_until(lambda: '"interval"' in client.stdout, "the load")

    lab.router.nft("forward", "drop")
    time.sleep(idle_s + 0.7)

    assert [line["end"] for line in served.log(server)
            if int(line["sent"]) > 30_000] == ["idle timeout"] * 4
