"""Data behind a hole counts when it arrives. Only the link's own rate is the reference."""

import pytest

from harness import nqtrace
from harness.lab import payload_bps

RATE_BPS = 2e6


@pytest.mark.parametrize("version, direction, as_nobody", [
    ("2", "down", False), ("1.1", "down", True), ("2", "up", True), ("3", "down", True),
    ("3", "up", False)])
def test_no_interval_strays_from_a_full_links_rate(lab, version, direction, as_nobody):
    """The queue overflows after a second, and each hole then stays open for more than one."""
    server = nqtrace.serve(lab, "--http3")
    lab.shape(RATE_BPS, queue_ms=1000)
    lab.delay(20)

    (phase,) = nqtrace.run(lab, "--http", version, "--direction", direction, "--duration", 4,
                           "--id", 0.5, "--inp", 8, "--mnp", 8, *server.target,
                           as_nobody=as_nobody)["phases"]

    assert phase["loss_ratio"][direction] != 0, "no hole formed"
    shares = [interval["goodput_bps"][direction] / payload_bps(RATE_BPS)
              for interval in phase["intervals"][1:]]
    # A pause of 100 ms moves a fifth of an interval.
    assert 0.55 < min(shares) and max(shares) < 1.35, shares


@pytest.mark.parametrize("direction", ["down", "up"])
@pytest.mark.parametrize("version", ["2", "1.1", "3"])
@pytest.mark.parametrize("queue_ms, lost_percent", [(1600, 0), (100, 2)], ids=["deep", "lossy"])
def test_goodput_is_what_the_link_carries(lab, queue_ms, lost_percent, version, direction,
                                          record_property):
    server = nqtrace.serve(lab, "--http3")
    lab.offloads(False)
    lab.shape(10e6, queue_ms)
    lab.delay(20)
    lab.router.nft("forward", f"meta length gt 1000 numgen random mod 100 < {lost_percent} drop")

    (phase,) = nqtrace.run(lab, "--http", version, "--direction", direction, "--duration", 20,
                           "--inp", 16, *server.target)["phases"]

    shares = [interval["goodput_bps"][direction] / payload_bps(10e6)
              for interval in phase["intervals"][1:]]
    record_property("figure", f"HTTP/{version} {direction}, {queue_ms} ms, {lost_percent}% lost: "
                              f"intervals at {min(shares):.2f} to {max(shares):.2f} of the link")
    assert max(shares) < 1.03, shares
    # Probes may take 5%, and TLS or QUIC up to 4%.
    assert 0.9 < phase["goodput_bps"][direction] / payload_bps(10e6) <= 1
