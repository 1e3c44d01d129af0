"""A container whose packets queue in its host."""

from statistics import mean

import pytest

from harness import nqtrace
from harness.lab import CLIENT_V4, SERVER_V4
from harness.ping import Ping
from scenes.hosts import DISTANCE_MS, assert_traced


@pytest.mark.gate
def test_a_containers_macvlan_queues_in_its_hosts_qdisc(lab):
    lab.delay(DISTANCE_MS)
    lab.shape(2_500_000, queue_ms=500, at=["client"])
    server = nqtrace.serve(lab, tls=False)
    container = lab.add_host("container")
    lab.client.configure("ip", f"link add link eth0 name mv0 netns {container.netns} type macvlan")
    container.configure("ip", f"address add {CLIENT_V4}2/24 dev mv0", "link set mv0 up",
                        "route add default via 192.0.2.1 congctl cubic")
    ping = Ping(lab)

    result = nqtrace.good_result(container.run(
        nqtrace.binary(lab), "--json", "--direction", "up", "--inp", 16, "--ptc", 30,
        "--duration", 4, "--id", 0.5, server.url(host=SERVER_V4)))

    assert_traced(result, "ebpf")
    (phase,) = result["phases"]
    queue_ms = mean(ping.stop(*nqtrace.window_unix_s(result, phase))) - DISTANCE_MS
    assert queue_ms > 10
    stages_ms = phase["breakdown"]["self_up"]["stages_ms"]
    assert stages_ms["qdisc"] == pytest.approx(queue_ms, rel=0.1, abs=2)
