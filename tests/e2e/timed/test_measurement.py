"""The figures of `run`, against references that owe nothing to nqtrace."""

import pytest

from harness import draft, nqtrace
from harness.lab import FRAME_BYTES
from harness.ping import Ping

RATE_BPS = 20_000_000


@pytest.mark.parametrize("direction", ["down", "up"])
def test_goodput_matches_the_link_and_tcp_f_matches_ping(lab, fills_link, direction):
    lab.shape(RATE_BPS, queue_ms=100)
    server = nqtrace.serve(lab)
    ping = Ping(lab)

    # Data behind a lost segment counts once the hole is filled, which may be after the window.
    # A long window makes that a small share.
    result = nqtrace.run(lab, "--direction", direction, "--duration", 13, "--mad", 12,
                         *server.target)

    (phase,) = result["phases"]
    pings_ms = ping.stop(*nqtrace.window_unix_s(result, phase))
    ping_ms = draft.trimmed_mean(pings_ms)
    assert ping_ms > 50, "the load did not fill the queue"
    assert phase["trimmed_mean_ms"]["tcp_f"] == pytest.approx(ping_ms, rel=0.15)
    fills_link(result, phase, RATE_BPS, 0.07)
    assert result["idle"]["latency_ms"] < 10


@pytest.mark.gate
def test_rpm_is_pings_round_trips_a_minute_and_goodput_is_the_links(lab, fills_link):
    """A locked window keeps 240 ms in the queue, which so outlasts any pause of the sender."""
    rate_bps, packets = 5_000_000, 100
    lab.shape(rate_bps, queue_ms=1000)
    lab.route(f"cwnd lock {packets}", f"initcwnd {packets}", "initrwnd 200")
    server = nqtrace.serve(lab)
    ping = Ping(lab)

    result = nqtrace.run(lab, "--direction", "up", "--mnp", 1, "--lowat", 2000, "--duration", 5,
                         "--id", 0.5, "--mad", 6, "--ptc", 20, *server.target)

    (phase,) = result["phases"]
    ping_ms = draft.trimmed_mean(ping.stop(*nqtrace.window_unix_s(result, phase)))
    assert ping_ms > 200, "the load did not fill the queue"
    assert phase["rpm"] == pytest.approx(60_000 / ping_ms, rel=0.15)
    fills_link(result, phase, rate_bps, 0.1)


def test_the_http2_window_does_not_cap_what_one_download_has_in_flight(lab):
    packets = 8000  # 12 MB: three times the window with which a download starts
    lab.shape(1e9, queue_ms=300)
    lab.route(f"cwnd lock {packets}", f"initcwnd {packets}")
    lab.server.sysctl("net.ipv4.tcp_wmem", "4096 16384 64000000")
    lab.client.sysctl("net.ipv4.tcp_rmem", "4096 131072 64000000")
    server = nqtrace.serve(lab, tls=False)

    result = nqtrace.run(lab, "--direction", "down", "--mnp", 1, "--duration", 3, "--id", 0.25,
                         *server.target)

    assert result["phases"][0]["trimmed_mean_ms"]["tcp_f"] == pytest.approx(
        packets * FRAME_BYTES * 8 / 1e6, rel=0.2)
