"""--l4s on paths whose queues and marks are known."""

import statistics

import pytest

from harness import devices, nqtrace, tools
from harness.host import set_ecn
from scenes.l4s import HOSTS, WAYS, ect1_rule, measure

RATE_BPS = 10_000_000
QUEUE_MS = 100
# A fixed number of flows fills the queue soonest.
FILLING = ("--inp", 8, "--mnp", 8)
SHORT = ("--duration", 1.5, "--id", 0.25, "--ptc", 15, *FILLING)
# What a second queue takes, in u32's words for IPv4 and IPv6. L4S's takes ECT(1) and CE (RFC 9331).
# One for UDP is what the streams get from flow queueing, which only the guests have.
SECOND_QUEUES = {"separate_queue": ("u8 0x01 0x01 at 1", "u16 0x0010 0x0010 at 0"),
                 "flow_queueing": ("ip protocol 17 0xff", "ip6 protocol 17 0xff")}
KINDS = ("shared_queue", "separate_queue", "flow_queueing", "bleached")


def build(lab, way, kind, ip, rate_bps=RATE_BPS):
    """Gives one direction a FIFO for the load, and what `kind` names for the streams."""
    limit = max(round(QUEUE_MS * rate_bps / 8000), 15000)
    lab.router.configure(
        "tc", f"qdisc add dev {way} root handle 1: htb default 3",
        f"class add dev {way} parent 1: classid 1:1 htb rate {rate_bps}",
        *(f"class add dev {way} parent 1:1 classid 1:{leaf} htb rate {rate_bps // 5} "
          f"ceil {rate_bps} prio {leaf} quantum 1514" for leaf in (2, 3)),
        f"qdisc add dev {way} parent 1:3 bfifo limit {limit}",
        *(f"filter add dev {way} parent 1: protocol {protocol} u32 match {match} flowid 1:2"
          for protocol, match in zip(("ip", "ipv6"), SECOND_QUEUES.get(kind, ()))))
    if kind == "bleached":
        ect1_rule(lab, way, ip, set_ecn(ip, "not-ect"))


def distant(lab, **jitter):
    lab.offloads(False)
    lab.delay(20, **jitter)


def check_kind(found, way, kind):
    assert found["kind"] == kind, found["summary"]
    assert found["separate_queue"] is (kind == "separate_queue")
    assert (found["kept_ratio"], found["ce_ratio"]) == (int(kind != "bleached"), 0)
    assert found["summary"].startswith(f"On the way {way}, ")


@pytest.mark.parametrize("ip, down, up", [
    pytest.param("ip", "separate_queue", "shared_queue", marks=pytest.mark.gate),
    ("ip6", "shared_queue", "separate_queue"),
    ("ip", "bleached", "flow_queueing"), ("ip6", "flow_queueing", "bleached")])
def test_each_direction_is_told_on_its_own(lab, ip, down, up):
    distant(lab)
    build(lab, "down", down, ip)
    build(lab, "up", up, ip)

    # Loaded together for so short a time, one direction can leave the other's queue empty.
    phases = measure(lab, "--sequential", *SHORT, ip=ip)["phases"]

    check_kind(phases[0]["l4s"]["down"], "down", down)
    check_kind(phases[1]["l4s"]["up"], "up", up)


def test_the_demo_has_one_shared_queue(lab):
    result = nqtrace.demo(lab, "--l4s", "--direction", "down", *SHORT)

    check_kind(result["phases"][0]["l4s"]["down"], "down", "shared_queue")


def backlog_ms(watch, result, phase, rate_bps=RATE_BPS):
    start_s, end_s = nqtrace.window_unix_s(result, phase)
    return statistics.mean(held for at_s, held in tools.json_lines(watch)
                           if start_s < at_s <= end_s) * 8000 / rate_bps


@pytest.mark.parametrize("ip", HOSTS)
@pytest.mark.parametrize("kind", KINDS)
def test_each_streams_delay_is_its_queues_backlog(lab, record_property, kind, ip):
    distant(lab)
    for way in WAYS:
        build(lab, way, kind, ip)
    watches = {way: tools.start(lab.router, "backlog_watch.py", way) for way in WAYS}

    # Where all of TCP waits and UDP does not, the directions are told apart by TCP's timestamps.
    result = measure(lab, "--duration", 8, "--mad", 6, *FILLING, ip=ip,
                     as_nobody=ip == "ip6" and kind != "flow_queueing")

    (phase,) = result["phases"]
    for way, found in phase["l4s"].items():
        queue_ms = backlog_ms(watches[way], result, phase)
        record_property("figure", f"--l4s, {kind}, {ip}, {way}: tc {queue_ms:.1f} ms, ECT(1) "
                                  f"{found['ect1_ms']:.1f}, Not-ECT {found['not_ect_ms']:.1f}")
        check_kind(found, way, kind)
        for key, waits in (("ect1_ms", kind not in SECOND_QUEUES),
                           ("not_ect_ms", kind != "flow_queueing")):
            assert found[key] == pytest.approx(waits * queue_ms, rel=0.1, abs=5), found


def test_marks_and_losses_are_the_routers(lab, record_property):
    distant(lab)
    lab.shape(queue_ms=1000)
    lab.route("cwnd lock 40")
    # Odd periods cannot fall in step with the pairs.
    ect1_rule(lab, "down", "ip6", "numgen inc mod 7 < 2 " + set_ecn("ip6", "ce"))
    ect1_rule(lab, "up", "ip6", "numgen inc mod 5 == 0 drop")
    lab.router.nft("forward",
                   "iifname up meta l4proto udp ip6 ecn not-ect numgen inc mod 9 == 8 drop")

    l4s = measure(lab, "--duration", 8, "--mad", 7, "--mnp", 2, ip="ip6")["phases"][0]["l4s"]

    keys = ("ce_ratio", "ect1_loss_ratio", "not_ect_loss_ratio")
    found = [l4s[way][key] for way in WAYS for key in keys]
    record_property("figure", f"--l4s, {keys} down and up: {found}")
    assert found == pytest.approx([2 / 7, 0, 1 / 9, 0, 1 / 5, 0], abs=0.02)


@pytest.mark.parametrize("trace", ["auto", "off"])
def test_jitter_and_the_other_directions_queue_are_no_queue(lab, trace):
    distant(lab, jitter_ms=10)
    build(lab, "up", "shared_queue", "ip", 2_000_000)
    lab.server.sysctl("net.ipv4.tcp_wmem", "4096 30000 30000")

    phases = measure(lab, "--sequential", "--duration", 5, "--mnp", 4, "--trace", trace)["phases"]

    assert [phase["l4s"]["down"]["separate_queue"] for phase in phases] == [None, None], phases
    check_kind(phases[1]["l4s"]["up"], "up", "shared_queue")


def test_a_shaper_of_this_machines_ingress_is_on_the_way_down(lab):
    distant(lab)
    devices.redirect(lab, "ingress")
    lab.client.configure(
        "tc", f"qdisc add dev ifb7 root tbf rate {RATE_BPS} burst 3028 limit 125000")
    watch = tools.start(lab.client, "backlog_watch.py", "ifb7")

    result = measure(lab, "--direction", "down", "--duration", 6, *FILLING)

    (phase,) = result["phases"]
    down, up = map(phase["l4s"].get, WAYS)
    check_kind(down, "down", "shared_queue")
    assert down["ect1_ms"] == pytest.approx(backlog_ms(watch, result, phase), rel=0.1)
    assert up["kind"] == "no_queue"


def test_the_streams_take_little_of_a_slow_link(lab, record_property):
    distant(lab)
    lab.shape(1_000_000, queue_ms=300)
    lab.router.nft("forward", 'iifname down meta l4proto udp counter comment "pings"')

    (phase,) = measure(lab, "--direction", "up", "--duration", 12, "--mnp", 2)["phases"]

    # Some 20 of them came before the load.
    share = (lab.router.nft_counts()["pings"] - 20) * 126 * 8 / 12 / 1e6
    record_property("figure", f"--l4s takes {share:.1%} of 1 Mb/s")
    assert share < 0.025
    check_kind(phase["l4s"]["up"], "up", "shared_queue")
