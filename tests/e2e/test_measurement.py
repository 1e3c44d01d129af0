"""The figures of `run`, against references that owe nothing to nqtrace."""

import pytest

from harness import draft, nqtrace
from harness.lab import payload_bps
from harness.ping import Ping

RATE_BPS = 20_000_000


@pytest.mark.parametrize("direction", ["down", "up"])
def test_goodput_matches_the_link_and_tcp_f_matches_ping(lab, direction):
    lab.shape(RATE_BPS, queue_ms=100)
    server = nqtrace.serve(lab)
    ping = Ping(lab)

    result = nqtrace.run(lab, "--direction", direction, "--duration", 8, *server.target)

    (phase,) = result["phases"]
    pings_ms = ping.stop(*nqtrace.window_unix_s(result, phase))
    ping_ms = draft.trimmed_mean(pings_ms)
    assert ping_ms > 50, "the load did not fill the queue"
    assert phase["trimmed_mean_ms"]["tcp_f"] == pytest.approx(ping_ms, rel=0.15)
    assert phase["goodput_bps"][direction] == pytest.approx(payload_bps(RATE_BPS), rel=0.07)
    assert result["idle"]["latency_ms"] < 10


@pytest.mark.sanitize
@pytest.mark.parametrize("tls, percent", [(True, 95), (False, 80)], ids=["tls", "clear-text"])
def test_rpm_can_be_recomputed_from_the_raw_probes(lab, tls, percent):
    lab.shape(queue_ms=30)
    server = nqtrace.serve(lab, tls=tls)

    result = nqtrace.run(lab, "--duration", 4, "--id", 0.5, "--tmp", percent, *server.target)

    (phase,) = result["phases"]
    expected = draft.responsiveness(phase, tls, percent)
    # The tolerance is for rounding in the JSON.
    assert {name: phase[name] for name in expected} == pytest.approx(expected, rel=1e-3, abs=0.5)
    assert (phase["trimmed_mean_ms"]["tls_f"] is not None) == tls
