"""Accurate ECN (RFC 9768): our counts against the router's, and the words that follow from them."""

import json
import shlex

import pytest

from machine.lab import SERVER_V4

pytestmark = pytest.mark.guests("unstable")

RATE_BPS = 6_000_000
LOAD = ("--inp", 2, "--mnp", 2, "--id", 0.5, "--ptc", 10)
# Where what goes each way enters the router.
ENTRY = {"down": "up", "up": "down"}
BYTES = {"down": "received_bytes", "up": "delivered_bytes"}
HEADER_BYTES = (52, 68)  # IP, TCP and timestamps; then up to 16 of AccECN's option
WORDS = {"bleached": "something on the way down bleaches them",
         "bleached_up": "something on the way up bleaches them",
         "marking_down": "marks congestion (CE) on the way down",
         "marking_up": "marks congestion (CE) on the way up",
         "l4s": "L4S marks, ECT(1), were seen",
         "unmarked": "no queue marked congestion"}
each_way = pytest.mark.parametrize("way", ["down", "up"])
each_source = pytest.mark.parametrize("source", ["ebpf", "timestamps"])


def sysctl(lab, host, name, value):
    lab.run(host, f"echo {value} >/proc/sys/net/ipv4/{name}")


@pytest.fixture
def path(lab):
    """20 ms long, with queues that neither drop nor mark, and Accurate ECN at both ends."""
    lab.netem("delay 10ms")
    lab.shape(RATE_BPS, "bfifo limit 1000000")
    lab.route_options("congctl cubic cwnd lock 30")
    for host in ("client", "server"):
        sysctl(lab, host, "tcp_ecn", 3)
    return lab


def rewrite(lab, way, action):
    lab.forward_rule(f"iifname {ENTRY[way]} ip ecn ect0 {action}")


def counter(lab):
    rules = json.loads(lab.run("router", "nft -j list ruleset").stdout)["nftables"]
    (found,) = (step["counter"] for entry in rules for step in entry.get("rule", {}).get("expr", [])
                if "counter" in step)
    return found


def measure(lab, *args):
    """The phase's `ecn`, once it is clear that -v says what it found and nothing else."""
    if not lab.target:
        lab.serve()
    command = shlex.join(["nqtrace", "run", "--json", *map(str, (*LOAD, *args)), *lab.target])
    lab.run("client", f"{command} >/tmp/result.json")
    (phase,) = json.loads(lab.run("client", "cat /tmp/result.json").stdout)["phases"]
    text = " ".join(lab.run("client", "nqtrace report -v /tmp/result.json").stdout.split())
    ecn = phase["ecn"]
    print("ours:", ecn)
    assert {key for key, words in WORDS.items() if words in text} == set(ecn["findings"])
    assert f"Negotiated {ecn['negotiated']}" in text
    assert f"CE echoed for {ecn['ce_echoed']} of our packets" in text
    if ecn["accurate"]:
        assert "whole round trip" not in text
        assert f"CE received on {ecn['accurate']['ce_received']} packets" in text
        assert ("AccECN, up" in text) == bool(ecn["accurate"]["delivered_bytes"])
    return ecn


def ce_count(ecn, way):
    return ecn["accurate"]["ce_received"] if way == "down" else ecn["ce_echoed"]


@each_way
@each_source
def test_marks_are_counted_as_the_router_sets_them(path, way, source):
    # Only the load: a phase counts neither the idle probes nor the packets that end a connection.
    rewrite(path, way, "ip length > 500 numgen inc mod 15 == 7 ip ecn set ce counter")

    ecn = measure(path, "--direction", way, "--duration", 8, "--trace", source)

    marked = counter(path)
    print("router:", marked)
    assert ecn["negotiated"] == "accurate" and ecn["findings"] == [f"marking_{way}"]
    assert marked["packets"] > 100
    assert ce_count(ecn, way) == pytest.approx(marked["packets"], rel=0.02)
    assert ce_count(ecn, ENTRY[way]) == 0
    most, least = (marked["bytes"] - marked["packets"] * header for header in HEADER_BYTES)
    assert 0.98 * least <= ecn["accurate"][BYTES[way]]["ce"] <= most
    if source == "ebpf" and way == "down":
        assert ecn["received"]["ce"] == pytest.approx(marked["packets"], rel=0.02)


@each_way
def test_merged_packets_count_as_those_on_the_wire(path, way):
    """The router marks packets of several segments, which its shaper then passes whole."""
    sender = "server" if way == "down" else "client"
    path.qdisc("tbf rate 30mbit burst 70000 limit 2000000", at=["down", "up"])
    path.route_options("congctl cubic cwnd lock 100")
    path.run(sender, "ip link set dev eth0 gso_max_segs 3; "
                     "echo 3 >/proc/sys/net/ipv4/tcp_min_tso_segs")
    rewrite(path, way, "ip length > 3000 numgen inc mod 10 == 7 ip ecn set ce counter")

    ecn = measure(path, "--direction", way, "--duration", 8)

    # Longer than two segments, and no longer than three.
    marked = 3 * counter(path)["packets"]
    print("router:", marked)
    assert marked > 150
    assert ce_count(ecn, way) == pytest.approx(marked, rel=0.02)
    if way == "down":
        assert ecn["received"]["ce"] == pytest.approx(marked, rel=0.02)


def test_an_aqms_marks_are_counted_in_both_directions_at_once(path):
    path.route_options("congctl cubic")
    path.shape(RATE_BPS, "fq_codel ecn")

    ecn = measure(path, "--duration", 10, "--inp", 4, "--mnp", 4)

    assert set(ecn["findings"]) == {"marking_down", "marking_up"}
    for way in ("down", "up"):
        marked = path.statistics(way, "fq_codel")["ecn_mark"]
        print("router:", way, marked)
        assert marked > 100 and ce_count(ecn, way) == pytest.approx(marked, rel=0.02)


@each_source
@pytest.mark.parametrize("ways, findings", [
    ((), ["unmarked"]), (("down",), ["bleached"]), (("up",), ["bleached_up"]),
    (("down", "up"), ["bleached", "bleached_up"])], ids=["neither", "down", "up", "both"])
def test_bleaching_is_told_by_direction(path, ways, findings, source):
    for way in ways:
        rewrite(path, way, "ip ecn set not-ect")

    ecn = measure(path, "--duration", 1, "--trace", source)

    assert ecn["negotiated"] == "accurate" and ecn["findings"] == findings
    for way, key in BYTES.items():
        assert (ecn["accurate"][key]["ect0"] == 0) == (way in ways)


@each_way
def test_a_path_that_turns_ect0_into_ect1_is_seen_without_ebpf(path, way):
    rewrite(path, way, "ip ecn set ect1")

    ecn = measure(path, "--duration", 1, "--trace", "timestamps")

    assert ecn["findings"] == ["l4s", "unmarked"]
    assert ecn["accurate"][BYTES[way]]["ect0"] == ecn["accurate"][BYTES[ENTRY[way]]]["ect1"] == 0


@pytest.mark.parametrize("setting, counted", [(0, False), (1, True)], ids=["never", "sparingly"])
def test_a_server_that_holds_back_its_counters_is_not_taken_for_bleaching(path, setting, counted):
    sysctl(path, "server", "tcp_ecn_option", setting)

    ecn = measure(path, "--duration", 1)

    assert ecn["negotiated"] == "accurate" and ecn["findings"] == ["unmarked"]
    assert bool(ecn["accurate"]["delivered_bytes"]) == counted


def test_marks_that_come_back_without_the_counters_rule_out_bleaching(path):
    for kind in (172, 174):
        path.forward_rule(f"iifname up tcp flags & syn == 0 reset tcp option {kind}")
    rewrite(path, "up", "numgen inc mod 20 == 7 ip ecn set ce")

    ecn = measure(path, "--duration", 1)

    assert ecn["findings"] == ["marking_up"]


def test_a_server_without_it_gives_classic_ecn(path):
    sysctl(path, "server", "tcp_ecn", 2)
    rewrite(path, "up", "ip ecn set not-ect")

    ecn = measure(path, "--duration", 1)

    assert (ecn["negotiated"], ecn["accurate"]) == ("classic", None)
    assert "bleached_up" not in ecn["findings"]


def test_doctors_command_turns_it_on(lab):
    def check():
        report = json.loads(lab.run("client", f"nqtrace doctor --json {SERVER_V4}").stdout)
        return next(check for check in report["checks"] if check["name"] == "Accurate ECN")

    setting = "cat /proc/sys/net/ipv4/tcp_ecn"
    before = lab.run("client", setting).stdout
    fix = check()["fix"]
    assert "on the server" in fix and lab.run("client", setting).stdout == before

    for host in ("client", "server"):
        lab.run(host, fix.split("`")[1].replace("sudo sysctl", "sysctl -w"))

    assert check()["ok"]
    lab.shape(RATE_BPS, "bfifo limit 30000")
    assert measure(lab, "--duration", 1)["negotiated"] == "accurate"
