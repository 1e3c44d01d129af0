"""The server lets go of a client that has vanished, and bounds the memory that tuning holds."""

import re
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


def test_a_default_sweep_of_downloads_fits_a_server_with_large_send_buffers(lab):
    lab.shape(50e6, queue_ms=20)
    lab.server.sysctl("net.ipv4.tcp_wmem", f"4096 {64 << 20} {64 << 20}")
    server = nqtrace.serve(lab, "--allow-tuning")

    process = lab.client.start(nqtrace.binary(lab), "sweep", "--json", "--direction", "down",
                               "--lowat", "off", "--repeat", 1, "--inp", 16, "--duration", 2,
                               "--id", 0.5, *server.target)
    unsent = []
    while process.status is None:
        unsent += map(int, re.findall(r"notsent:(\d+)", lab.server.run("ss", "-ti").stdout))

    sweep = nqtrace.good_result(process)
    (result,) = sweep["rows"][0]["runs"]
    assert result["phases"][0]["connections"]["open"] == 16
    assert result["server_trace"]["lowat_limit_bytes"] == 8 << 20
    assert 1 << 20 < max(unsent) <= 8 << 20
    assert any("For lowat off the server set a limit of 8M" in note for note in sweep["notes"])
