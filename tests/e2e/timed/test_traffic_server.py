"""Traffic Server, set up as docs/deployment.md has it. By default it buffers a whole window."""

from concurrent.futures import ThreadPoolExecutor
from statistics import median

import pytest

from harness import nqtrace, peers
from harness.lab import Lab, payload_bps

RTT_MS, QUEUE_MS = 20, 100
RUNS = 10


def default_phase(rate_bps, tuned):
    with Lab(quiet=True) as lab:
        server = peers.traffic_server(lab, tuned)
        lab.shape(rate_bps, QUEUE_MS)
        lab.delay(RTT_MS)
        (phase,) = nqtrace.run(lab, *server.target)["phases"]
    return phase


def default_phases(count, rate_bps, tuned=False):
    """Slow paths run side by side."""
    with ThreadPoolExecutor(max(1, min(5, int(50e6 // rate_bps)))) as pool:
        return list(pool.map(default_phase, [rate_bps] * count, [tuned] * count))


def figures(phases):
    return (f"RPM {median(phase['rpm'] for phase in phases):.0f}, "
            f"self {median(phase['self_rpm'] for phase in phases):.0f}, "
            + ", ".join(f"{median(phase['goodput_bps'][way] for phase in phases) / 1e6:.1f} "
                        f"Mb/s {way}" for way in ("down", "up")))


@pytest.mark.parametrize("mbps", [5, 10, 50, 100])
def test_every_default_run_gives_an_rpm(mbps, record_property):
    phases = default_phases(RUNS, mbps * 1e6)

    assert [phase["rpm_reason"] for phase in phases if phase["rpm"] is None] == []
    record_property("figure", f"Traffic Server, {mbps} Mb/s, {RUNS} runs: {figures(phases)}; "
                    f"no verdict: {[p['verdict_reason'] for p in phases if not p['verdict']]}")
    for phase in phases:
        assert phase["goodput_bps"]["down"] > 0.85 * payload_bps(mbps * 1e6)
        # Or the upload's probes alone would make the score.
        assert phase["breakdown"]["self_down"]["attributed"] > 0
        # A slow link may leave too few probes for a verdict, but none may pass the server over.
        assert phase["verdict"] is None or "server_send_buffer" in [
            each["cause"] for each in phase["findings"]]


def test_the_manuals_settings_cure_it(record_property):
    before, after = (default_phases(3, 50e6, tuned) for tuned in (False, True))

    record_property("figure", f"Traffic Server, 50 Mb/s, tuned: {figures(after)}")
    assert min(phase["self_rpm"] for phase in after) > 2 * max(
        phase["self_rpm"] for phase in before)
    assert min(phase["goodput_bps"]["up"] for phase in after) > 0.85 * payload_bps(50e6)
