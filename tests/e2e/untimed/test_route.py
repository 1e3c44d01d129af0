"""The route that traffic takes, the devices under it and their qdiscs, in `doctor` and in results.

Where a route is in question, the right answer is the link on which the router saw SYNs arrive.
"""

import json
import os
import re

import jsonschema
import pytest

from harness import devices, nqtrace
from harness.built import ROOT
from harness.lab import CLIENT_V4, SERVER_V4, SERVER_V6

SCHEMA = json.loads((ROOT / "docs/result.schema.json").read_text())
KERNEL = tuple(map(int, re.findall(r"\d+", os.uname().release)[:2]))
UPLOAD = ("--direction", "up", "--inp", 16, "--ptc", 30, "--duration", 2, "--id", 0.5)
SHAPER = "tbf rate 5mbit burst 3028 limit 300000"
OTHER_DEFAULT = ("route add default via 10.1.0.1 table 100",
                 "route add default via 2001:db8:a::1 table 100")
MULTIPATH = ("route replace default nexthop via 192.0.2.1 nexthop via 10.1.0.1",
             "route replace ::/0 nexthop via 2001:db8:1::1 nexthop via 2001:db8:a::1")

CONNECT = """
import socket, sys
address, interface, source = sys.argv[1:]
for _ in range(40):
    with socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET) as one:
        one.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, interface.encode())
        if source:
            one.bind((source, 0))
        one.settimeout(5)
        one.connect_ex((address, 443))
"""


def doctor(lab, *args):
    report = nqtrace.parse(nqtrace.call(lab, "doctor", "--json", *args, as_nobody=True).stdout)
    return {check["name"]: check for check in report["checks"]}


def named(lab, *args):
    return set(re.findall(r"eth\d", doctor(lab, *args)["route"]["found"]))


def taken(lab, address, interface="", source=""):
    lab.router.run("nft", "flush", "ruleset")
    lab.router.nft("prerouting", *(f'iifname {port} tcp dport 443 counter comment "{name}"'
                                   for port, name in (("down", "eth0"), ("down1", "eth1"))))
    lab.client.run("/usr/bin/python3", "-c", CONNECT, address, interface, source, as_nobody=True)
    return {name for name, packets in lab.router.nft_counts().items() if packets}


def rule(lab, words, families=("-4", "-6")):
    for family in families:
        lab.client.run("ip", family, "rule", "add", *words.split(), "table", 100)


def tc_qdiscs(lab, device):
    return json.loads(lab.client.run("tc", "-s", "-j", "qdisc", "show", "dev", device).stdout)


def follow(lab, advice):
    """Run the first command of some advice. This kernel may lack fq_codel, which the guests run."""
    command = re.search("`(.*?)`", advice)[1]
    assert "fq_codel" in command
    lab.client.run("sh", "-ec", command.replace("sudo ", "").replace("fq_codel", "pfifo_head_drop"))


@pytest.mark.parametrize("words, device", [
    ("fwmark 7", "eth0"), ("uidrange 65534-65534", "eth1"), ("ipproto tcp dport 443", "eth1")])
def test_a_default_route_in_another_table_counts_only_if_a_rule_leads_there(lab, words, device):
    devices.second_uplink(lab)
    lab.client.configure("ip", *OTHER_DEFAULT)
    rule(lab, words)

    for address in (SERVER_V4, SERVER_V6):
        assert named(lab, address) == taken(lab, address) == {device}
    assert named(lab) == {device}


def test_a_rule_on_the_source_applies_to_one_that_is_bound_and_in_ipv4_to_one_that_is_chosen(lab):
    devices.second_uplink(lab)
    lab.client.configure("ip", *OTHER_DEFAULT)
    rule(lab, f"from {CLIENT_V4}", ["-4"])
    rule(lab, "from 2001:db8:a::2", ["-6"])

    for address, source, device in ((SERVER_V4, "", "eth1"), (SERVER_V4, "10.1.0.2", "eth0"),
                                    (SERVER_V6, "", "eth0"), (SERVER_V6, "2001:db8:a::2", "eth1")):
        bind = ("--bind", source) if source else ()
        assert named(lab, *bind, address) == taken(lab, address, source=source) == {device}


def test_a_bound_interface_and_a_vpns_two_halves_are_followed(lab):
    devices.second_uplink(lab)
    lab.client.configure("ip", "route add default via 10.1.0.1 metric 9",
                         "route add default via 2001:db8:a::1 metric 2000")
    for address, source in ((SERVER_V4, "10.1.0.2"), (SERVER_V6, "2001:db8:a::2")):
        assert (named(lab, "-I", "eth1", "--bind", source, address) == named(lab, "-I", "eth1")
                == taken(lab, address, "eth1", source) == {"eth1"})
    assert named(lab) == {"eth0"}

    lab.client.configure("ip", *(f"route add {half}/1 via 10.1.0.1" for half in (0, 128)))
    assert named(lab) == taken(lab, SERVER_V4) == {"eth1"}


@pytest.mark.parametrize("by_port", [0, 1], ids=["by address", "by port"])
def test_a_multipath_default_names_the_paths_that_connections_take(lab, by_port):
    devices.second_uplink(lab)
    lab.client.configure("ip", *MULTIPATH)
    for family in ("ipv4", "ipv6"):
        lab.client.sysctl(f"net.{family}.fib_multipath_hash_policy", by_port)

    for address in (SERVER_V4, "198.51.100.1", SERVER_V6, "2001:db8:2::1"):
        if ":" in address and not by_port and KERNEL >= (6, 14):
            # Whether connections spread depends on the kernel, and no lookup tells.
            assert named(lab, address) == {"eth0", "eth1"} >= taken(lab, address) > set()
        else:
            assert named(lab, address) == taken(lab, address)
            assert len(named(lab, address)) == 1 + by_port
    assert named(lab) == {"eth0", "eth1"}


def test_no_route_and_bad_options_are_explained(lab):
    lab.client.configure("ip", "route delete 0.0.0.0/0", "route add unreachable 10.9.0.0/16")
    assert named(lab) == {"eth0"}, "by IPv6"
    lab.client.configure("ip", "route delete ::/0", "route add default via 192.0.2.1 table 100")

    assert doctor(lab)["route"]["found"] == "none by default"
    assert doctor(lab, "10.9.0.1")["route"]["found"] == "none to 10.9.0.1"
    assert "works" not in doctor(lab)["timestamps"]["found"]
    assert named(lab, "::ffff:192.0.2.1") == named(lab, "fe80::1%eth0") == {"eth0"}
    for args, words in ((("-I", "eth9"), "eth9"), (("--bind", "10.9.9.9"), "cannot bind"),
                        (("--bind", CLIENT_V4, SERVER_V6), "IP version")):
        assert words in nqtrace.error_line(nqtrace.call(lab, "doctor", *args), 2)


def test_a_result_follows_a_rule_on_its_own_port_and_dscp(lab):
    devices.second_uplink(lab)
    lab.client.configure("ip", *OTHER_DEFAULT)
    server = nqtrace.serve(lab)
    rule(lab, f"ipproto tcp dport {server.port} tos 0x10")
    lab.shape()

    for dscp, device in ((0, "eth0"), (4, "eth1")):
        result = nqtrace.run(lab, "--dscp", dscp, "--duration", 0.3, *server.target)
        arrived = lab.router.run("cat", "/sys/class/net/down1/statistics/rx_bytes").stdout
        assert result["path"]["interface"] == device
        assert (int(arrived) > 50_000) == (device == "eth1")


@pytest.mark.parametrize("stack, top", [
    (devices.bridge, "br0 (bridge)"), (devices.macvlan, "mv0 (macvlan)"),
    (devices.vxlan, "tunnel (vxlan)")])
def test_doctor_finds_the_shaper_under_a_stacked_device_and_its_cure_keeps_it(lab, stack, top):
    stack(lab)
    lab.client.configure("tc", f"qdisc add dev eth0 root {SHAPER}")
    lab.client.run("ping", "-c", 1, SERVER_V4)

    route = doctor(lab)["route"]
    follow(lab, route["fix"])

    assert route["found"] == f"{top} over eth0, with qdisc tbf"
    assert "dev eth0 root cake bandwidth 5000kbit" in route["fix"]
    assert [qdisc["kind"] for qdisc in tc_qdiscs(lab, "eth0")] == ["tbf", "pfifo_head_drop"]


def test_a_bridge_that_has_not_learnt_the_router_may_use_any_port(lab):
    devices.bridge(lab)

    assert re.findall(r"over (\w+)", doctor(lab)["route"]["found"]) == ["eth0", "spare"]


def test_a_vxlan_with_no_remote_is_followed_by_its_forwarding_entry_and_never_into_itself(lab):
    devices.vxlan(lab, remote="")
    assert "under tunnel is not known" in doctor(lab)["route"]["found"]
    lab.client.configure("ip", "neighbour add 10.7.0.1 lladdr 02:00:00:00:07:01 dev tunnel")
    lab.client.configure("bridge", "fdb replace 02:00:00:00:07:01 dev tunnel dst 192.0.2.1")
    assert doctor(lab)["route"]["found"] == "tunnel (vxlan) over eth0, with no qdisc"
    lab.client.configure("bridge", "fdb replace 02:00:00:00:07:01 dev tunnel dst 10.9.9.9")
    assert "no route to its remote end" in doctor(lab)["route"]["found"]


def test_doctor_sees_the_fifos_under_mq_and_its_cure_keeps_mq(lab):
    devices.multiqueue(lab, 12)

    route = doctor(lab)["route"]
    follow(lab, route["fix"])

    assert route["found"] == "eth0, with qdisc pfifo_fast (12 queues)"
    assert [qdisc["kind"] for qdisc in tc_qdiscs(lab, "eth0")] == ["mq", *["pfifo_head_drop"] * 12]


def test_the_cure_works_on_the_mq_that_the_kernel_gives_a_tap(lab):
    lab.client.configure("ip", "tuntap add tap0 mode tap multi_queue", "link set tap0 up")
    lab.client.start("/usr/bin/python3", "-c", """
import fcntl, struct, sys, time
queues = [open("/dev/net/tun", "rb", 0) for _ in range(3)]
for queue in queues:
    fcntl.ioctl(queue, 0x400454ca, struct.pack("16sH22x", b"tap0", 0x1102))  # TUNSETIFF
print("ready", file=sys.stderr, flush=True)
time.sleep(60)""").wait_for_stderr("ready")
    lab.client.configure("ip", "link set tap0 down", "link set tap0 up",
                         "route replace default dev tap0")
    before = tc_qdiscs(lab, "tap0")
    assert (before[0]["kind"], before[0]["handle"]) == ("mq", "0:")

    route = doctor(lab)["route"]
    follow(lab, route["fix"])

    assert route["found"] == f"tap0, with qdisc pfifo_fast ({len(before) - 1} queues)"
    assert [qdisc["kind"] for qdisc in tc_qdiscs(lab, "tap0")] == ["mq", *["pfifo_head_drop"] * 3]


def test_doctor_gives_each_leafs_backlog_and_drops_as_tc_does(lab):
    lab.client.run("ping", "-c", 1, SERVER_V4)
    lab.client.configure("tc", "qdisc add dev eth0 root handle a: htb default 1b",
                         "class add dev eth0 parent a: classid a:1b htb rate 8bit quantum 1514 "
                         "burst 100 cburst 100",
                         "class add dev eth0 parent a: classid a:2 htb rate 1mbit",
                         "qdisc add dev eth0 parent a:1b bfifo limit 900",
                         "filter add dev eth0 parent a: protocol ipv6 u32 match u32 0 0 flowid a:2")
    lab.client.run("bash", "-c", f"for _ in {{1..80}}; do echo >/dev/udp/{SERVER_V4}/9; done")

    checks = doctor(lab)

    fifo = tc_qdiscs(lab, "eth0")[1]
    assert fifo["backlog"] and fifo["drops"]
    assert (f"bfifo under htb on eth0 holds {fifo['backlog']} B, and has dropped {fifo['drops']}"
            in checks["queues"]["found"])
    assert set(re.findall(r"parent (\S+) fq_codel", checks["route"]["fix"])) == {"a:1b", "a:2"}
    assert "cake" not in checks["route"]["fix"], "it would undo the classes"


def test_a_devices_name_never_reaches_a_shell_or_the_terminal(lab):
    lab.shape(at=["client"])
    lab.client.run("ip", "link", "set", "eth0", "down")
    lab.client.run("ip", "link", "set", "eth0", "name", "a;$(b)\x1b", "up")

    route = doctor(lab, "192.0.2.1")["route"]

    assert route["found"].startswith("a;$(b)?,") and "dev IFACE parent" in route["fix"]


@pytest.mark.parametrize("qdisc", ["ingress", "clsact"])
def test_doctor_shows_an_ingress_redirect(lab, qdisc):
    assert "ingress" not in doctor(lab)
    devices.redirect(lab, "ingress", qdisc)
    lab.client.configure("tc", f"qdisc add dev ifb7 root handle 3: {SHAPER}")

    checks = doctor(lab)

    assert checks["ingress"]["found"] == "eth0 redirects to ifb7, with qdisc tbf"
    assert "dev ifb7 parent 3:1 fq_codel" in checks["ingress"]["fix"]
    assert checks["route"]["found"] == "eth0, with no qdisc" and checks["timestamps"]["ok"]


@pytest.mark.extended
def test_the_advice_names_the_queue_for_what_is_received(lab):
    devices.redirect(lab, "ingress")
    lab.client.configure("tc", "qdisc add dev ifb7 root tbf rate 10mbit burst 3028 limit 187500")
    lab.delay(30)

    result = nqtrace.run(lab, "--direction", "down", "--inp", 4, "--ptc", 30, "--duration", 3,
                         "--id", 0.5, *nqtrace.serve(lab).target)

    (phase,) = result["phases"]
    assert [(device["name"], device["role"]) for device in result["path"]["devices"]] == [
        ("eth0", "route"), ("ifb7", "ingress")]
    assert "tbf on ifb7" in phase["verdict"]["advice"]
    assert "router" not in phase["verdict"]["advice"]
    assert (phase["qdisc"], phase["qdisc_device"]) == ("noqueue", None)


def shapers_under_mq(lab):
    devices.multiqueue(lab, 2)
    for queue in (1, 2):
        lab.client.configure("tc", f"qdisc add dev eth0 parent 1:{queue} handle {queue}0: "
                                   "tbf rate 2500kbit burst 3028 limit 300000",
                             f"qdisc add dev eth0 parent {queue}0:1 pfifo_fast")


def vxlan_over_tbf(lab):
    devices.vxlan(lab)
    lab.client.configure("tc", f"qdisc add dev eth0 root {SHAPER}")


@pytest.mark.parametrize("source", ["ebpf", "timestamps"])
@pytest.mark.parametrize("stack, leaf, name, line", [
    (shapers_under_mq, "pfifo_fast", "pfifo_fast under tbf", "eth0, qdisc pfifo_fast under tbf"),
    (vxlan_over_tbf, "tbf", "tbf", "tunnel over eth0, qdisc tbf on eth0")], ids=["mq", "vxlan"])
def test_both_sources_name_the_leaf_and_the_real_device(lab, source, stack, leaf, name, line):
    stack(lab)
    lab.delay(20)
    saved = lab.directory / "result.json"

    result = nqtrace.run(lab, "--trace", source, *UPLOAD, "-o", saved, *nqtrace.serve(lab).target)

    jsonschema.validate(result, SCHEMA)
    (phase,) = result["phases"]
    assert (phase["qdisc"], phase["qdisc_leaf"], phase["qdisc_device"]) == ("tbf", leaf, "eth0")
    assert line in nqtrace.call(lab, "report", "-v", saved).stdout
    by_tc = tc_qdiscs(lab, "eth0")[0]
    ours, = (qdisc for qdisc in phase["qdiscs"] if qdisc["parent"] == "root")
    assert (ours["kind"], ours["handle"]) == (by_tc["kind"], by_tc["handle"])
    assert 0.8 * by_tc["bytes"] < ours["sent_bytes"] <= by_tc["bytes"]
    assert phase["verdict"]["stage"] == "qdisc"
    assert phase["verdict"]["advice"].startswith(f"Packets wait in {name} on eth0.")
    follow(lab, phase["verdict"]["advice"])
    assert {"tbf", "pfifo_head_drop"} <= {qdisc["kind"] for qdisc in tc_qdiscs(lab, "eth0")}
