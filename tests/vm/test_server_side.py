"""The server's own queue, under the qdiscs and devices that only the guests have."""

import pytest

from machine.lab import SERVER_V4
from machine.share import not_in_ci

RATE_BPS = 4_000_000
DELAY_MS = 20
DOWNLOAD = ("--direction", "down", "--inp", 12, "--mnp", 12, "--duration", 3, "--id", 0.5,
            "--ptc", 25)
# Like eth0 it sends no merged packets: one that is split after netem loses its socket.
BRIDGE = f"""
ip link add br0 up type bridge
ip link set eth0 master br0
ip link set br0 gso_max_segs 1
ip address flush dev eth0
ip address add {SERVER_V4}/24 dev br0
ip route add default via 198.51.100.1 congctl cubic"""


def server_parts(result, lane):
    return result["phases"][0]["breakdown"][lane]["parts_ms"]["server"]


@pytest.mark.parametrize("source, stack", [("ebpf", BRIDGE), ("timestamps", ":")],
                         ids=["ebpf, under a bridge", "timestamps"])
def test_a_fifo_on_the_server_is_the_servers_and_its_netem_is_distance(lab, source, stack):
    lab.run("server", stack)
    # netem lets TCP queue without end, so the window has to stop it.
    lab.run("client", "echo 4096 12000 12000 >/proc/sys/net/ipv4/tcp_rmem")
    lab.netem(f"delay {DELAY_MS / 2}ms", at=["up"])
    lab.shape(RATE_BPS, f"netem delay {DELAY_MS / 2}ms", at=["server"])
    lab.ping_ms(count=2)
    lab.serve("--trace", source)
    result, ping_ms = lab.measure_and_ping(*DOWNLOAD)

    assert result["server_trace"]["source"] == source and ping_ms > DELAY_MS + 15
    assert result["server_trace"]["idle_qdisc_ms"] == pytest.approx(DELAY_MS / 2, abs=1)
    for lane in ("foreign", "self_down"):
        assert server_parts(result, lane)["qdisc"] == pytest.approx(ping_ms - DELAY_MS, rel=0.1,
                                                                    abs=2)
    assert result["phases"][0]["verdict"]["cause"] == "server_qdisc"


@not_in_ci
def test_the_advice_for_the_servers_queue_cures_it(lab):
    lab.netem(f"delay {DELAY_MS / 2}ms")
    lab.shape(RATE_BPS, "fq_codel", at=["server"])
    (phase,) = lab.measure(*DOWNLOAD)["phases"]

    waits_ms = [phase["breakdown"][lane]["parts_ms"]["server"]["qdisc"]
                for lane in ("foreign", "self_down")]
    assert waits_ms[0] < waits_ms[1] / 2
    assert phase["findings"] == [] and phase["queueing_ms"]["down"] < 5
