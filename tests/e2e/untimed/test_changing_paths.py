"""Paths that come back another way, are too narrow for QUIC, or change under a running test."""

import pytest

from harness import nqtrace
from harness.lab import SERVER_V4, SERVER_V6
from scenes.changing_paths import RATE_BPS, falling_mtu, narrow, rebinding, run_through

QUICK = ("--duration", 0.5, "--id", 0.25)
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
                                       "--max-bytes", "500k", "[fe80::2%side]:4043"))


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


def test_an_mtu_that_falls_below_quics_ends_the_test_by_name(lab):
    lab.shape(RATE_BPS, queue_ms=30)

    client, _ = run_through(lab, falling_mtu(lab, mtu=1200), "--http", 3, after=1)

    assert "the path's MTU is 1200" in nqtrace.error_line(client, 1)


@pytest.mark.extended
def test_a_dead_connection_is_replaced(lab):
    lab.shape(RATE_BPS, queue_ms=30)

    client, result = run_through(lab, rebinding(lab), "--http", 3, "--direction", "down",
                                 "--mnp", 2, "--duration", 8)

    (phase,) = result["phases"]
    assert client.status == 0 and phase["connections"]["replaced"] == 2
    assert phase["intervals"][-1]["goodput_bps"]["down"] > 0
