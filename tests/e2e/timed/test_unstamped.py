"""With no transmit timestamps, the network is named only while this machine's queues are empty."""

from statistics import mean

import pytest

from harness import devices, nqtrace
from harness.ping import Ping
from scenes.unstamped import measure


@pytest.mark.parametrize("direction, base_ms", [
    pytest.param("up", 40, marks=[pytest.mark.threads, pytest.mark.gate]),
    ("down", 0)])
def test_a_routers_queue_is_the_networks(lab, direction, base_ms):
    """Root too gets timestamps here, because eBPF sees no driver below mv0."""
    devices.unstamped(lab)
    lab.client.configure("tc", "qdisc add dev mv0 root pfifo")
    lab.shape(queue_ms=74)
    if base_ms:
        lab.delay(base_ms)
    ping = Ping(lab)

    result, phase = measure(lab, direction, as_nobody=direction == "up")

    ping_ms = mean(ping.stop(*nqtrace.window_unix_s(result, phase)))
    assert (phase["verdict"]["owner"], phase["verdict"]["stage"]) == ("network", "network")
    assert phase["breakdown"]["foreign"]["stages_ms"]["network"] == pytest.approx(ping_ms, rel=0.2)
