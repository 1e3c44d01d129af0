"""The devices that only the guests have, in `doctor` and results; and the advice, carried out."""

import json
import re

import pytest

from machine import stacks
from machine.lab import SERVER_V4
from machine.share import not_in_ci, on_the_newer

UPLOAD = ("--direction", "up", "--duration", 2.5, "--id", 0.5, "--ptc", 25)
RATE_BPS = 4_000_000
# Root in a user namespace of its own has no privilege over the network.
UNPRIVILEGED = "unshare -U"

pytestmark = on_the_newer


def doctor(lab, *args, under=UNPRIVILEGED):
    output = lab.run("client", f"{under} nqtrace doctor --json {' '.join(args)}").stdout
    return {check["name"]: check for check in json.loads(output)["checks"]}


def follow(lab, advice, which=0):
    lab.run("client", re.findall("`(.*?)`", advice)[which].replace("sudo ", ""))


def kinds(lab, device="eth0"):
    return [qdisc["kind"]
            for qdisc in json.loads(lab.run("client", f"tc -j qdisc show dev {device}").stdout)]


def test_a_bond_under_a_vlan_leads_to_its_active_member(lab):
    stacks.vlan_on_bond(lab)
    lab.run("client", "ip link add eth1 type veth peer stub; ip link set stub up\n"
                      "ip link set eth1 master bond1; tc qdisc add dev eth1 root pfifo")
    top = "vlan7 (vlan) over bond1 (bond) over"

    assert doctor(lab)["route"]["found"] == f"{top} eth0, with no qdisc"
    lab.run("client", "ip link set bond1 type bond active_slave eth1")
    route = doctor(lab)["route"]
    assert route["found"] == f"{top} eth1, with qdisc pfifo"
    follow(lab, route["fix"])
    assert kinds(lab, "eth1") == ["fq_codel"] and doctor(lab)["route"]["ok"]


def test_a_tunnel_leads_to_the_device_that_reaches_its_remote_end(lab):
    for name, kind in (("t0", "ipip"), ("t1", "gre"), ("t2", "geneve id 7")):
        lab.run("client", f"ip link add {name} up type {kind} remote 192.0.2.1\n"
                          f"ip route replace default dev {name}")

        assert doctor(lab)["route"]["found"] == (
            f"{name} ({kind.split()[0]}) over eth0, with no qdisc")


def test_wireguard_is_followed_by_its_peer_and_its_mark_as_far_as_privilege_allows(lab):
    """As wg-quick sets it up: all goes into the tunnel but its own packets."""
    stacks.wireguard(lab)
    lab.run("client", f"""
        ip link add eth1 up type veth peer stub; ip link set stub up
        ip address add 10.1.0.2/24 dev eth1
        wg set tunnel fwmark 7 peer {"C" * 42}E= endpoint 10.1.0.1:9 allowed-ips 10.8.0.0/15
        ip route replace default via 192.0.2.1; ip route add default dev tunnel table 7
        ip rule add not fwmark 7 table 7""")

    for address, device in ((SERVER_V4, "eth0"), ("10.9.0.1", "eth1"), ("10.10.0.1", "eth0")):
        assert doctor(lab, address, under="")["route"]["found"] == (
            f"tunnel (wireguard) over {device}, with no qdisc")
    checks = doctor(lab)
    assert "only to root" in checks["route"]["found"]
    assert "not known" in checks["timestamps"]["found"]


def measure_unprivileged(lab, *args, before=""):
    if not lab.target:
        lab.serve()
    words = " ".join(map(str, (*args, *lab.target)))
    output = lab.run("client", f"{before}\n{UNPRIVILEGED} nqtrace run --json {words}").stdout
    result = json.loads(output)
    assert result["trace"]["source"] == "timestamps"
    return result, result["phases"][0]


@not_in_ci
def test_without_privilege_the_queue_under_wireguard_is_found_by_its_backlog(lab):
    stacks.wireguard(lab)
    lab.netem("delay 10ms")
    lab.shape(RATE_BPS, "bfifo limit 200000", at=["client"])
    lab.ping_ms(count=2)

    _, phase = measure_unprivileged(lab, *UPLOAD)

    advice = phase["verdict"]["advice"]
    assert "may be under tunnel. Packets wait in bfifo under tbf on eth0" in advice


@not_in_ci
def test_each_advised_command_keeps_the_rate_and_ends_the_wait(lab):
    def measure():
        _, phase = measure_unprivileged(lab, *UPLOAD, "--inp", 8, "--duration", 2)
        return phase, phase["breakdown"]["foreign"]["stages_ms"]["qdisc"]

    lab.netem("delay 10ms")
    lab.shape(RATE_BPS, "bfifo limit 200000", at=["client"])
    before, wait_ms = measure()
    assert wait_ms > 20

    for which, after in enumerate((["tbf", "fq_codel"], ["cake"])):
        follow(lab, before["verdict"]["advice"], which)
        cured, wait_ms = measure()
        assert kinds(lab) == after and cured["qdisc_leaf"] == after[-1]
        assert cured["goodput_bps"]["up"] == pytest.approx(before["goodput_bps"]["up"], rel=0.1)
        # A probe still waits for the packet being sent, the next in line, and another probe's.
        assert wait_ms < 3 * 1514 * 8000 / RATE_BPS


def test_the_advised_loop_replaces_every_fifo_under_mq(lab):
    lab.run("client", """
        ip link add eth1 up numtxqueues 11 type veth peer stub numrxqueues 11; ip link set stub up
        tc qdisc add dev eth1 root handle 1f: mq; ip route replace default dev eth1
        for q in 1 2 3 4 5 6 7 8 9 a b; do tc qdisc replace dev eth1 parent 1f:$q pfifo; done""")

    follow(lab, doctor(lab)["route"]["fix"])

    assert kinds(lab, "eth1") == ["mq", *["fq_codel"] * 11] and doctor(lab)["route"]["ok"]


def radios(lab, options=""):
    """Give the client and the router a simulated radio each, both named `radio`."""
    lab.guest.run(f"rmmod mac80211_hwsim; insmod /modules/*-mac80211_hwsim.ko radios=2 {options}")
    for number, host in enumerate(("client", "router")):
        lab.guest.run(f"iw phy $(cat /sys/class/net/wlan{number}/phy80211/name) "
                      f"set netns name {host}")
        lab.run(host, f"ip link set wlan{number} name radio")


def test_a_card_with_multi_link_operation_is_wireless(lab):
    radios(lab, "mlo=1")
    lab.run("client", "ip link set radio up; ip route replace default dev radio")

    checks = doctor(lab)

    assert "radio" not in lab.run("client", "cat /proc/net/wireless").stdout, "it has no wext"
    assert re.match("radio,.*; wireless", checks["route"]["found"])
    assert checks["timestamps"]["found"] == "the driver of radio declares no transmit timestamps"


@pytest.fixture
def wifi(lab):
    radios(lab)
    for host, address in (("router", "192.0.2.1"), ("client", "192.0.2.2")):
        lab.run(host, f"""
            ip address flush dev {"eth0" if host == "client" else "down"}
            iw radio set type ibss; ip link set radio up gso_max_segs 1
            ip address add {address}/24 dev radio
            iw radio ibss join lab 2412 fixed-freq 02:00:00:00:07:07""")
    lab.run("client", "ip route replace default via 192.0.2.1 congctl cubic\n"
                      "until ping -c 1 -W 1 192.0.2.1; do sleep 0.1; done")
    lab.netem("delay 10ms")
    return lab


def test_over_wifi_with_no_privilege_a_routers_queue_is_the_networks(wifi):
    wifi.shape(RATE_BPS, "bfifo limit 37000", at=["up"])

    result, phase = measure_unprivileged(wifi, *UPLOAD, "--inp", 4)

    assert result["path"]["wireless"]
    assert phase["unstamped"]["queues_empty"] >= 0.85 * phase["unstamped"]["probes"] >= 50
    assert phase["verdict"]["stage"] == "network"
    assert phase["bottleneck"]["after_ttl"] == 1 and not phase["bottleneck"]["radio"]
    queue_ms = phase["breakdown"]["foreign"]["network_queueing_ms"]
    assert 0.7 * 74 < queue_ms < 74, "cubic keeps the FIFO between 70% and full"


def test_over_wifi_a_queue_before_the_first_hop_is_the_radio_link(wifi):
    wifi.run("router", f"tc qdisc add dev radio root tbf rate {RATE_BPS} burst 3028 limit 50000")

    (phase,) = wifi.measure("--direction", "down", "--duration", 3, "--inp", 4)["phases"]

    assert "on the radio link between this machine and 192.0.2.1" in phase["verdict"]["summary"]
    assert phase["bottleneck"]["radio"] and "`tc" not in phase["verdict"]["advice"]


def test_a_scanning_radio_is_named_as_stalls_and_not_as_a_queue_in_the_network(wifi):
    """While it scans other channels, mac80211 holds what is sent: in a qdisc, or its own queue."""
    # It begins with the load: a delay that the idle probes meet too is not the load's.
    scan = """{
        until [ "$(cat /sys/class/net/radio/statistics/tx_bytes)" -gt 200000 ]; do sleep 0.05; done
        while :; do iw radio scan freq 2437 2462 passive; sleep 0.02; done
    } >/dev/null 2>&1 &"""
    wifi.shape(RATE_BPS, "cake", at=["up"])

    _, phase = measure_unprivileged(wifi, *UPLOAD, "--duration", 4, before=scan)

    assert [finding["cause"] for finding in phase["findings"]] == ["stalls"]
    assert "turn off background scans" in phase["verdict"]["advice"]
