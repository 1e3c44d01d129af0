"""Whatever is under the client's sockets, the breakdown is true, or it falls back and says why.

The only queue is at the client's eth0, so a ping takes that and netem's delay.
"""

import pytest

from machine import stacks
from machine.lab import TCP_PAYLOAD_BYTES
from machine.results import traced_phase
from machine.share import not_in_ci, on_the_newer, on_the_older

RATE_BPS = 4_000_000
DELAY_MS = 20
# A probe and a ping may meet the queue one packet apart, so it is made many packets deep.
UPLOAD = ("--direction", "up", "--inp", 16, "--duration", 3, "--id", 0.5, "--ptc", 25)


def queue_under(lab, stack, fifo_bytes=200_000):
    getattr(stacks, stack)(lab)
    lab.netem(f"delay {DELAY_MS / 2}ms")
    lab.shape(RATE_BPS, f"bfifo limit {fifo_bytes}", at=["client"])
    lab.ping_ms(count=2)  # neighbours, and WireGuard's handshake


def assert_true_breakdown(result, ping_ms):
    phase = traced_phase(result)
    assert ping_ms > DELAY_MS + 15
    for lane in ("foreign", "self_up"):
        stages_ms = phase["breakdown"][lane]["stages_ms"]
        assert stages_ms["qdisc"] == pytest.approx(ping_ms - DELAY_MS, rel=0.1, abs=2)
        assert stages_ms["network"] == pytest.approx(DELAY_MS, abs=2)
        assert not stages_ms["loss_recovery"]
    assert phase["verdict"]["stage"] == "qdisc"


@pytest.mark.parametrize("stack", [
    pytest.param("nat", marks=on_the_newer), "bridge",
    pytest.param("vlan_on_bond", marks=on_the_older), pytest.param("vxlan", marks=not_in_ci),
    pytest.param("vxlan_merged", marks=on_the_newer)])
def test_ebpf_follows_packets_to_the_real_device(lab, stack):
    queue_under(lab, stack)
    result, ping_ms = lab.measure_and_ping(*UPLOAD, "--cross-check")
    assert (result["trace"]["source"], result["trace"]["reason"]) == ("ebpf", None)
    assert_true_breakdown(result, ping_ms)
    gaps_ms = [abs(probe["stages_ms"]["qdisc"] - probe["timestamps_stages_ms"]["qdisc"])
               for probe in result["phases"][0]["probes"] if probe.get("timestamps_stages_ms")]
    assert len(gaps_ms) >= 50 and max(gaps_ms) < 1


@pytest.mark.parametrize("stack", [pytest.param("wireguard", marks=on_the_older),
                                   pytest.param("ipsec", marks=on_the_newer)])
def test_under_encryption_timestamps_take_over(lab, stack):
    queue_under(lab, stack)
    result, ping_ms = lab.measure_and_ping(*UPLOAD)
    assert result["trace"]["source"] == "timestamps"
    assert "eth0: they are encrypted" in result["trace"]["reason"]
    assert_true_breakdown(result, ping_ms)


@pytest.mark.parametrize("stack, mode, source, words", [
    pytest.param("wireguard", "ebpf", "ebpf", "encrypted", marks=on_the_newer),
    pytest.param("mirred", "auto", "timestamps", "mirred", marks=not_in_ci),
    pytest.param("bridge_over_mirred", "auto", "timestamps", "below br0", marks=on_the_older),
    pytest.param("bridge_over_mirred", "ebpf", "ebpf", "below br0", marks=not_in_ci),
])
def test_a_queue_that_cannot_be_seen_is_not_charged_to_the_network(lab, stack, mode, source, words):
    queue_under(lab, stack, fifo_bytes=50_000)
    result = lab.measure(*UPLOAD, "--inp", 4, "--mnp", 4, "--trace", mode)
    assert result["trace"]["source"] == source and words in result["trace"]["reason"]
    phase = traced_phase(result)
    stages_ms = phase["breakdown"]["self_up"]["stages_ms"]
    assert stages_ms["send_buffer"] is not None
    assert (stages_ms["qdisc"], stages_ms["network"], phase["verdict"]) == (None, None, None)


@pytest.mark.parametrize("stack", [pytest.param("nothing", marks=not_in_ci), "bridge",
                                   pytest.param("vxlan", marks=not_in_ci)])
def test_a_local_queue_that_overflows_is_still_the_clients(lab, stack):
    queue_under(lab, stack, fifo_bytes=37_500)
    phase = traced_phase(lab.measure(*UPLOAD, "--duration", 5))
    assert lab.statistics("client", "bfifo")["drops"] > 20
    assert phase["verdict"]["stage"] == "qdisc"
    for probe in phase["probes"]:
        if probe["stages_ms"] and probe["end_s"] > phase["window"]["start_s"]:
            assert probe["stages_ms"]["qdisc"] > 10
    assert phase["breakdown"]["self_up"]["stages_ms"]["loss_recovery"] < 2


@on_the_older
def test_without_ebpf_a_local_queue_that_overflows_is_named_too(lab):
    queue_under(lab, "bridge", fifo_bytes=37_500)
    result = lab.measure(*UPLOAD, "--duration", 5, "--trace", "timestamps")
    verdict = traced_phase(result)["verdict"]
    assert verdict["owner"] == "client" and "bfifo under tbf on eth0" in verdict["advice"]


@on_the_newer
def test_what_the_network_loses_behind_a_bridge_is_not_the_clients(lab):
    queue_under(lab, "bridge")
    lab.forward_rule("iifname down meta length > 1000 numgen inc mod 15 0 drop")
    # Only about two probes a second meet a loss.
    probes = traced_phase(lab.measure(*UPLOAD, "--duration", 8))["probes"]
    assert lab.statistics("client", "bfifo")["drops"] == 0
    # It takes a round trip to learn of a loss.
    assert sum(probe["stages_ms"]["loss_recovery"] > DELAY_MS
               for probe in probes if probe["stages_ms"]) >= 2


@not_in_ci
def test_a_bond_that_uses_both_ports_is_followed_through_each(lab):
    """Nothing is lost, but TCP sends again what still waits at the other port."""
    stacks.round_robin_bond(lab)
    lab.netem(f"delay {DELAY_MS / 2}ms")
    for port in ("eth0", "eth1"):
        lab.run("client", f"tc qdisc add dev {port} root tbf rate {RATE_BPS // 2} burst 3028 "
                          "limit 200000")
    lab.ping_ms(count=2)
    result = lab.measure(*UPLOAD)
    assert (result["trace"]["source"], result["trace"]["reason"]) == ("ebpf", None)
    stages_ms = traced_phase(result)["breakdown"]["self_up"]["stages_ms"]
    assert stages_ms["qdisc"] > 15 and stages_ms["loss_recovery"] < 2
    assert stages_ms["network"] == pytest.approx(DELAY_MS, abs=2)


@on_the_newer
def test_merged_packets_from_a_tun_device_are_all_counted(lab):
    """As from virtio, they do not say how many wire packets they hold."""
    lab.run("server", "ip link set eth0 gso_max_segs 64\n"
                      "tc qdisc add dev eth0 root tbf rate 40mbit burst 70000 limit 2000000")
    lab.run("transit", "delay_line /tmp/counts delay.least_ns=5000000 2>/tmp/line &\n"
                       "until grep -q ready /tmp/line; do kill -0 $!; sleep 0.05; done")
    # The reference is for full packets, and the server's reports are small ones.
    phase = lab.measure("--direction", "down", "--duration", 2, "--mnp", 1,
                        "--server-trace", "off")["phases"][0]
    (socket,) = phase["sockets"]
    merged = int(lab.run("client", "cat /sys/class/net/eth0/statistics/rx_packets").stdout)
    wire_packets = socket["payload_bytes"] / TCP_PAYLOAD_BYTES
    assert merged < 0.7 * wire_packets
    assert socket["ecn"]["received"]["not_ect"] == pytest.approx(wire_packets, rel=0.02)
