"""The two trace sources agree, and count only their own test's packets."""

import re
from statistics import mean, median

import pytest

from harness import nqtrace, tools
from harness.lab import SERVER_V4
from harness.nqtrace import BRIEF
from harness.ping import Ping

SETTLED = ("--duration", 4, "--id", 0.5)
# Packets that leave after a socket's counts are read: four that its qdisc may hold and three that
# are unsent; then GOAWAY, FIN, and the ACKs of the server's two.
LEFT_AT_THE_END, GOODBYE = 7, 4
FOUR = ("--inp", 4)
# The default rate at 20 Mb/s, kept up when the mock is short of CPU and its download slows.
STEADY_PROBES = ("--ptc", 100, "--mps", 40)


def stages(phase, lane):
    return phase["breakdown"][lane]["stages_ms"]


@pytest.mark.parametrize("at", [pytest.param(("down", "up"), marks=pytest.mark.gate),
                                ("down", "client")], ids=["router", "qdisc"])
def test_ebpf_and_timestamps_agree_on_the_same_probes(lab, at):
    lab.shape(at=at)
    server = tools.mock(lab, think_s=0.02)

    result = nqtrace.run(lab, "--cross-check", "--lowat", "64k", "--inp", 4, "--mnp", 4, *SETTLED,
                         *STEADY_PROBES, *server.target)

    finished = [probe for probe in result["phases"][0]["probes"] if probe["outcome"] == "ok"]
    assert sum("timestamps_stages_ms" in probe for probe in finished) >= 0.98 * len(finished)
    for lane in ("self_up", "self_down", "foreign"):
        pairs = [(probe["stages_ms"], probe["timestamps_stages_ms"]) for probe in finished
                 if probe["lane"] == lane and probe["stages_ms"]
                 and "timestamps_stages_ms" in probe]
        assert all(stamps["loss_recovery"] is None for _, stamps in pairs)
        for stage in ("client_app", "send_buffer", "qdisc", "network", "server", "receive_buffer"):
            gaps_ms = [abs(ebpf[stage] - stamps[stage]) for ebpf, stamps in pairs
                       if stamps[stage] is not None]
            assert len(gaps_ms) >= 5 and median(gaps_ms) <= 1, (lane, stage)


def test_timestamps_date_responses_amid_a_lossy_download(lab):
    """A thread for each connection, so that no other socket's traffic keeps the loop turning."""
    result = nqtrace.demo(lab, "--scenario", "server", "--cross-check", "--inp", 4, "--mnp", 4,
                          "--threads", 4, *SETTLED)

    pairs = [(probe["stages_ms"], probe["timestamps_stages_ms"])
             for probe in result["phases"][0]["probes"] if probe["lane"] == "self_down"
             and probe["stages_ms"] and "timestamps_stages_ms" in probe]
    lossless = [stamps for ebpf, stamps in pairs if ebpf["loss_recovery"] == 0]
    assert 15 <= len(lossless) < len(pairs)
    assert sum(stamps["server"] is not None for stamps in lossless) >= 0.92 * len(lossless)
    assert max(stamps["receive_buffer"] - ebpf["receive_buffer"] for ebpf, stamps in pairs
               if stamps["receive_buffer"] is not None) < 10, "a hole was charged to the client"


@pytest.mark.parametrize("scenario, load, stage", [
    ("router", FOUR, "network"),
    ("qdisc", nqtrace.QDISC_FILLING, "qdisc"),
    ("qdisc", FOUR, "qdisc"),
    ("sendbuf", FOUR, "send_buffer"),
    ("server", FOUR, "server"),
])
def test_without_privilege_timestamps_reach_the_same_verdict(lab, scenario, load, stage):
    result = nqtrace.demo(lab, "--scenario", scenario, *load, *SETTLED, as_nobody=True)

    assert result["trace"]["source"] == "timestamps"
    assert result["phases"][0]["verdict"]["stage"] == stage
    assert stages(result["phases"][0], "foreign")["loss_recovery"] is None


def test_a_qdisc_below_a_stacked_device_is_still_the_clients(lab):
    lab.shape(2_500_000, queue_ms=500, at=["client"])
    lab.client.configure("ip", "link add br0 type bridge", "address flush dev eth0",
                         "link set eth0 master br0", "address add 192.0.2.2/24 dev br0",
                         "link set br0 up", "route add default via 192.0.2.1 congctl cubic")
    server = nqtrace.serve(lab)
    ping = Ping(lab)

    result = nqtrace.run(lab, "--direction", "up", "--inp", 16, "--ptc", 30, *SETTLED,
                         *server.target)

    (phase,) = result["phases"]
    ping_ms = mean(ping.stop(*nqtrace.window_unix_s(result, phase)))
    assert ping_ms > 10
    assert stages(phase, "self_up")["qdisc"] == pytest.approx(ping_ms, rel=0.1, abs=2)
    assert stages(phase, "self_up")["loss_recovery"] == 0


def test_two_clients_and_other_traffic_do_not_mix(lab, fills_link):
    """Only the first client's packets, told by their DSCP, pass through a slow class."""
    rate_bps = 10_000_000
    lab.offloads(False)
    lab.client.configure(
        "tc", "qdisc add dev eth0 root handle 1: htb default 2",
        f"class add dev eth0 parent 1: classid 1:1 htb rate {rate_bps}",
        "class add dev eth0 parent 1: classid 1:2 htb rate 10gbit burst 1m quantum 60000",
        "filter add dev eth0 parent 1: protocol ip u32 match ip tos 0x20 0xfc flowid 1:1")
    lab.shape(at=["down"], queue_ms=1)
    lab.router.run("nft", "table inet lab { set sent { typeof ip dscp . tcp sport; flags dynamic; "
                          "counter; }; }")
    lab.router.nft("forward", "iifname down add @sent { ip dscp . tcp sport }")
    server, thinker = nqtrace.serve(lab), tools.mock(lab, think_s=0.05, large_pause_s=0.02)
    lab.server.start("iperf3", "--server", "--forceflush", "--logfile", "/dev/stderr"
                     ).wait_for_stderr("listening")
    lab.client.start("iperf3", "--client", SERVER_V4, "--bitrate", "50M", "--time", 8)

    clients = [nqtrace.start(lab, "--dscp", 8, "--direction", "up", "--inp", 16, *SETTLED,
                             *server.target),
               nqtrace.start(lab, "--dscp", 10, "--direction", "down", "--mnp", 1, "--ptc", 50,
                             *SETTLED, *thinker.target)]

    results = [nqtrace.good_result(client.wait()) for client in clients]
    slow, fast = (result["phases"][0] for result in results)
    assert stages(slow, "self_up")["qdisc"] > 10 and stages(slow, "foreign")["server"] < 5
    assert stages(fast, "self_down")["qdisc"] < 1 and stages(fast, "foreign")["server"] > 45
    fills_link(results[0], slow, rate_bps, 0.1)
    by_port = re.findall(r"(\w+) \. \d+ counter packets (\d+)",
                         lab.router.run("nft", "list", "set", "inet", "lab", "sent").stdout)
    for dscp, phase in (("cs1", slow), ("af11", fast)):
        counted = sorted((int(packets) for name, packets in by_port if name == dscp), reverse=True)
        load = sorted((socket["ecn"]["sent"]["not_ect"] for socket in phase["sockets"]),
                      reverse=True)
        assert all(0 <= theirs - ours <= LEFT_AT_THE_END + GOODBYE
                   for theirs, ours in zip(counted, load)), (counted, load)
        # The other connections are the foreign probes, and those of the set-up.
        others = counted[len(load):]
        foreign = sum(probe["kind"] == "foreign" for probe in phase["probes"])
        uncounted = sum(others) - (phase["ecn"]["sent"]["not_ect"] - sum(load))
        assert 0 <= uncounted <= sum(others[:len(others) - foreign]) + GOODBYE * foreign


def test_our_own_cpu_as_the_bottleneck_gets_a_warning_and_a_slow_link_does_not(lab):
    server = nqtrace.serve(lab)

    def warnings():
        return " ".join(nqtrace.good_result(lab.client.run(
            "taskset", "-c", 0, nqtrace.binary(lab), "--json", "--inp", 4, *BRIEF,
            *server.target))["warnings"])

    assert "CPU was the bottleneck" in warnings()
    lab.shape()
    assert "CPU" not in warnings()


def test_a_load_that_fills_nothing_blames_nobody_and_clears_nothing(lab):
    server = tools.mock(lab, large_pause_s=0.01)

    result = nqtrace.run(lab, "--direction", "down", "--mnp", 1, "--ptc", 50, *BRIEF,
                         *server.target)

    (phase,) = result["phases"]
    assert (phase["verdict"], phase["findings"]) == (None, [])
    assert "may not have filled the link" in phase["verdict_reason"]
