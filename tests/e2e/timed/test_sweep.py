"""`sweep`: a test over the sender's lowat values, and the value that it recommends."""

import json

import pytest

from harness import nqtrace
from harness.lab import payload_bps


def test_on_the_router_path_delay_falls_with_lowat_and_goodput_holds(lab):
    # These send buffers hold about 60 KiB unsent, so a larger limit would be the same as none.
    # Rows are medians of the default three runs: a pause of the machine can spoil any single one.
    process = nqtrace.call(lab, "sweep", "demo", "--lowat", "off,32k,16k,auto", "--duration", 2,
                           "--id", 0.5, "--mad", 3, "--inp", 4, "--mnp", 4, "-o", "s.json")

    sweep = json.loads((lab.directory / "s.json").read_text())
    delays_ms = [row["send_buffer_ms"] for row in sweep["rows"]]
    assert [row["lowat"] for row in sweep["rows"]] == ["off", "32k", "16k", "auto"]
    assert delays_ms == sorted(delays_ms, reverse=True)
    for row in sweep["rows"]:
        assert row["goodput_bps"] == pytest.approx(payload_bps(20e6), rel=0.07)
        assert row["runs"][0]["idle"]["latency_ms"] < 5, "the last run's queue had not drained"
    assert sweep["recommended"] == "auto"
    for words in ("TCP_NOTSENT_LOWAT, &(int){", "net.ipv4.tcp_notsent_lowat=", "server's own"):
        assert words in process.stdout
    assert nqtrace.call(lab, "report", "s.json").stdout == process.stdout


def test_a_download_sweep_tunes_the_server_and_recommends_for_it(lab):
    lab.delay(40)
    lab.shape(queue_ms=20)
    server = nqtrace.serve(lab, "--allow-tuning")
    process = nqtrace.call(lab, "sweep", "--direction", "down", "--lowat", "off,16k", "--cc", "bbr",
                           "--repeat", 1, "--duration", 3, "--id", 0.5, "--mnp", 1, "-o", "s.json",
                           *server.target)
    sweep = json.loads((lab.directory / "s.json").read_text())
    unlimited, limited = sweep["rows"]

    assert (sweep["direction"], sweep["recommended"]) == ("down", "16k")
    assert [row["cc"] for row in sweep["rows"]] == ["bbr", "bbr"]
    assert limited["unsent_bytes"] <= 16384 + 1448 < unlimited["unsent_bytes"] / 5
    assert limited["send_buffer_ms"] < unlimited["send_buffer_ms"] / 3
    assert limited["cpu_ratio"] is None, "the client's CPU says nothing of the server's"
    for words in ("for the server: lowat 16k with bbr", "tcp_notsent_lowat=16384"):
        assert words in process.stdout
    assert nqtrace.call(lab, "report", "s.json").stdout == process.stdout
