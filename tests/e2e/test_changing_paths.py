"""Paths that come back another way, are too narrow for QUIC, or change under a running test."""

import time

import pytest

from harness import nqtrace
from harness.lab import CLIENT_V4, SERVER_V4, SERVER_V6, payload_bps
from harness.process import wait_until

RATE_BPS = 10e6
QUICK = ("--duration", 0.5, "--id", 0.25)
POLICER = "limit rate over 300 kbytes/second drop"
SECOND_V4, SECOND_V6 = "203.0.113.130", "2001:db8:3::2"


def add_second_interface(lab):
    """Gives the server an eth1. Its default route stays on eth0."""
    lab.router.configure(
        "ip", f"link add name side index 103 type veth peer name eth1 netns {lab.server.netns}",
        "address add 203.0.113.129/25 dev side", "address add 2001:db8:3::1/64 dev side nodad",
        "address add fe80::1/64 dev side nodad", "link set dev side up")
    lab.server.configure(
        "ip", f"address add {SECOND_V4}/25 dev eth1", f"address add {SECOND_V6}/64 dev eth1 nodad",
        "address add fe80::2/64 dev eth1 nodad", "link set dev eth1 up")
    for host, device in ((lab.router, "up"), (lab.server, "eth1")):
        for name in ("all", device):
            host.sysctl(f"net.ipv4.conf.{name}.rp_filter", 0)
    lab.shape(RATE_BPS, queue_ms=20, at=["down"])


@pytest.mark.sanitize
@pytest.mark.parametrize("listen, address", [
    ("4043", SECOND_V4), ("0.0.0.0:4043", SECOND_V4), ("4043", f"[{SECOND_V6}]")])
def test_udp_is_answered_by_the_servers_own_route(lab, listen, address):
    add_second_interface(lab)
    nqtrace.serve(lab, "--http3", "--mbm", "--listen", listen)
    target = ("-k", "--timeout", 3, f"{address}:4043")

    (phase,) = nqtrace.run(lab, "--http", 3, "--direction", "down", "--l4s", "--duration", 3,
                           *target)["phases"]
    mbm = nqtrace.parse(nqtrace.call(lab, "mbm", "run", "--json", "--rate", "5Mbit", "--rtt", "5ms",
                                     "--test", "paced", "--direction", "down", *target).stdout)

    assert phase["goodput_bps"]["down"] > 0
    assert phase["l4s"]["down"]["kept_ratio"] == 1, phase["l4s_reason"]
    assert mbm["error"] is None and mbm["tests"][0]["sent"]


def test_a_link_local_address_is_answered_on_its_own_link(lab):
    add_second_interface(lab)
    nqtrace.serve(lab, "--http3")

    nqtrace.good_result(lab.router.run(nqtrace.binary(lab), "--json", "--http", 3, "-k", *QUICK,
                                       "--max-bytes", "20M", "[fe80::2%side]:4043"))


def narrow(lab, mtu, ways=("up", "down"), reported=True):
    if not reported:
        lab.router.nft("output", "icmp type destination-unreachable drop")
    lab.router.configure("ip", *(
        f"route add {SERVER_V4 if way == 'up' else CLIENT_V4} dev {way} mtu lock {mtu}"
        for way in ways))


@pytest.mark.sanitize
@pytest.mark.parametrize("where", ["interface", "router"])
def test_an_mtu_too_small_for_quic_is_named(lab, where):
    if where == "interface":
        lab.client.configure("ip", "link set dev eth0 mtu 1200")
    else:
        narrow(lab, 1200)
    server = nqtrace.serve(lab, "--http3")

    kind, line = nqtrace.failure(lab, "--http", 3, *server.target)

    assert kind == "connect" and "the path's MTU is 1200, and HTTP/3 needs 1228" in line
    assert "blocked" not in line


@pytest.mark.parametrize("way, words", [("up", "may be blocked"), ("down", "the way back")])
def test_an_mtu_that_nobody_reports_is_among_the_alternatives(lab, way, words):
    lab.router.nft("forward", "tcp flags syn tcp option maxseg size set 1100")
    narrow(lab, 1200, [way], reported=False)
    server = nqtrace.serve(lab, "--http3")

    kind, line = nqtrace.failure(lab, "--http", 3, "--timeout", 1, *server.target)

    assert kind == "timeout" and "MTU" in line and "1200 bytes" in line and words in line


@pytest.mark.parametrize("mtu, address", [(1228, SERVER_V4), (1280, f"[{SERVER_V6}]")])
def test_the_least_mtu_will_do(lab, mtu, address):
    lab.shape(RATE_BPS, queue_ms=20)
    for host in (lab.client, lab.server):
        host.configure("ip", f"link set dev eth0 mtu {mtu}")
    nqtrace.serve(lab, "--http3")

    assert nqtrace.run(lab, "--http", 3, "-k", *QUICK, f"{address}:4043")["phases"][0]["rpm"]


def nat(lab, generation):
    """Each generation has its own connection table and ports, as after the router's restart."""
    ports = f"{generation}0000-{generation}9999"
    lab.router.run("nft", f"""table ip nat; delete table ip nat; table ip nat {{
        chain zone {{ type filter hook prerouting priority raw; ct zone set {generation}; }}
        chain source {{ type nat hook postrouting priority srcnat;
            oifname up meta l4proto {{ tcp, udp }} masquerade to :{ports}; }}
    }}""")


def rebinding(lab):
    """The NAT drops what it has no entry for, so that not even TCP gets a reset."""
    lab.router.nft("forward", "ct state invalid drop")
    lab.router.nft("input", "meta l4proto { tcp, udp } drop")
    lab.router.sysctl("net.netfilter.nf_conntrack_tcp_loose", 0)
    nat(lab, 1)
    return lambda: nat(lab, 2)


def falling_mtu(lab, reported=True, mtu=1300):
    lab.offloads(False)
    return lambda: narrow(lab, mtu, reported=reported)


def silently_falling_mtu(lab):
    return falling_mtu(lab, reported=False)


def run_through(lab, change, *args, after=4):
    """Makes the change after some intervals of half a second. Returns the process and result."""
    server = nqtrace.serve(lab, "--http3")
    client = lab.client.start(nqtrace.binary(lab), "--events", "--id", 0.5, *args, *server.target)
    wait_until(lambda: client.stdout.count('"event":"interval"') >= after, "the load", 30)
    change()
    return client.wait(), nqtrace.parse(client.stdout.splitlines()[-1])["result"]


def assert_unspoiled(result, direction):
    """Whichever window was scored, the link was full in it, and the path is blamed for nothing."""
    (phase,) = result["phases"]
    assert phase["goodput_bps"][direction] > 0.8 * payload_bps(RATE_BPS)
    assert phase["probe_counts"]["failed"] == 0
    assert {each["cause"] for each in phase["findings"]}.isdisjoint({"loss", "outage"})
    # A connection that opens after the change may lose packets to the queue, and wait for seconds.
    changed_s = phase["intervals"][3]["end_s"]
    died = {each["id"] for each in phase["sockets"]
            if each["samples"] and each["samples"][0]["t_s"] < changed_s}
    assert [probe for probe in phase["probes"]
            if probe["outcome"] == "unfinished" and probe["start_s"] < phase["window"]["end_s"] - .5
            and (probe["socket"] in died or probe["start_s"] < changed_s)] == []


@pytest.mark.timed
@pytest.mark.parametrize("change, http, direction", [
    (rebinding, 3, "down"), (falling_mtu, 3, "up"),
    *(pytest.param(*case, marks=pytest.mark.extended) for case in [
        (rebinding, 3, "up"), (falling_mtu, 3, "down"), (silently_falling_mtu, 3, "down"),
        (rebinding, 2, "down"), (rebinding, 2, "up")])])
def test_dead_connections_are_replaced_and_counted(lab, change, http, direction):
    lab.shape(RATE_BPS, queue_ms=30)

    client, result = run_through(lab, change(lab), "--http", http, "--direction", direction,
                                 "--mnp", 2, "--duration", 8)

    (phase,) = result["phases"]
    assert client.status == 0 and phase["connections"]["replaced"] == 2
    assert any("2 load connections died" in warning for warning in result["warnings"])
    assert len(phase["sockets"]) == 4 and phase["intervals"][-1]["goodput_bps"][direction] > 0
    assert_unspoiled(result, direction)


@pytest.mark.timed
def test_a_death_just_before_the_end_is_not_scored(lab):
    lab.shape(RATE_BPS, queue_ms=30)

    _, result = run_through(lab, rebinding(lab), "--http", 3, "--direction", "down",
                            "--duration", 4.5, after=6)

    assert result["phases"][0]["window"]["end_s"] < result["phases"][0]["start_s"] + 4
    assert_unspoiled(result, "down")


def test_an_mtu_that_falls_below_quics_ends_the_test_by_name(lab):
    lab.shape(RATE_BPS, queue_ms=30)

    client, _ = run_through(lab, falling_mtu(lab, mtu=1200), "--http", 3, after=1)

    assert "the path's MTU is 1200" in nqtrace.error_line(client, 1)


@pytest.mark.timed
@pytest.mark.extended
@pytest.mark.parametrize("direction", ["down", "up"])
def test_tcp_in_a_new_mtu_black_hole_fails_with_the_figures_from_before(lab, direction):
    lab.shape(RATE_BPS, queue_ms=30)

    client, result = run_through(lab, silently_falling_mtu(lab), "--direction", direction,
                                 "--timeout", 6)

    assert "the path's MTU has fallen" in nqtrace.error_line(client, 1)
    assert_unspoiled(result, direction)


@pytest.mark.statistical
@pytest.mark.parametrize("http", [2, 3])
@pytest.mark.parametrize("trouble", ["outage", "loss", "policer", "queue", "satellite"])
def test_a_slow_connection_is_not_taken_for_a_dead_one(lab, http, trouble):
    def outage():
        lab.router.nft("forward", "drop")
        time.sleep(1.7)
        lab.router.run("nft", "flush", "ruleset")

    lab.shape(RATE_BPS, queue_ms=2000 if trouble == "queue" else 30)
    if trouble == "satellite":
        lab.delay(600)
    changes = {"outage": outage, "satellite": outage,
               "loss": lambda: lab.router.nft("forward", "numgen random mod 100 < 20 drop"),
               "policer": lambda: lab.router.nft("forward", POLICER),
               "queue": lambda: lab.shape(RATE_BPS / 5, queue_ms=5000)}

    _, result = run_through(lab, changes[trouble], "--http", http, "--duration", 8,
                            "--timeout", 20)

    assert result["phases"][0]["connections"]["replaced"] == 0
