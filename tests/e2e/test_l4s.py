"""--l4s on paths whose queues and marks are known."""

import signal
import statistics

import pytest

from harness import devices, nginx, nqtrace, saved, tools
from harness.host import set_ecn
from harness.lab import NAME, NAME_V6, SERVER_V4

RATE_BPS = 10_000_000
QUEUE_MS = 100
WAYS = ("down", "up")
HOSTS = {"ip": NAME, "ip6": NAME_V6}
# A fixed number of flows fills the queue soonest.
FILLING = ("--inp", 8, "--mnp", 8)
SHORT = ("--duration", 1.5, "--id", 0.25, "--ptc", 15, *FILLING)
MOMENT = ("--duration", 0.5, "--id", 0.25, "--direction", "down")
# What a second queue takes, in u32's words for IPv4 and IPv6. L4S's takes ECT(1) and CE (RFC 9331).
# One for UDP is what the streams get from flow queueing, which only the guests have.
SECOND_QUEUES = {"separate_queue": ("u8 0x01 0x01 at 1", "u16 0x0010 0x0010 at 0"),
                 "flow_queueing": ("ip protocol 17 0xff", "ip6 protocol 17 0xff")}
KINDS = ("shared_queue", "separate_queue", "flow_queueing", "bleached")


def ect1_rule(lab, way, ip, action):
    arrives_by = "up" if way == "down" else "down"
    lab.router.nft("forward", f"iifname {arrives_by} {ip} ecn ect1 {action}")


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


def measure(lab, *args, ip="ip", server=None, **options):
    server = server or nqtrace.serve(lab, "--mbm")
    return saved.validate(nqtrace.run(lab, "--l4s", *args, *server.trust,
                                      server.url(host=HOSTS[ip]), **options))


def check_kind(found, way, kind):
    assert found["kind"] == kind, found["summary"]
    assert found["separate_queue"] is (kind == "separate_queue")
    assert (found["kept_ratio"], found["ce_ratio"]) == (int(kind != "bleached"), 0)
    assert found["summary"].startswith(f"On the way {way}, ")


def reason_of(result):
    (phase,) = result["phases"]
    assert phase["l4s"] is None and phase["goodput_bps"]["down"] > 0
    assert any(phase["l4s_reason"] in warning for warning in result["warnings"])
    return phase["l4s_reason"]


@pytest.mark.timed
@pytest.mark.parametrize("ip, down, up", [
    ("ip", "separate_queue", "shared_queue"), ("ip6", "shared_queue", "separate_queue"),
    ("ip", "bleached", "flow_queueing"), ("ip6", "flow_queueing", "bleached")])
def test_each_direction_is_told_on_its_own(lab, ip, down, up):
    distant(lab)
    build(lab, "down", down, ip)
    build(lab, "up", up, ip)

    # Loaded together for so short a time, one direction can leave the other's queue empty.
    phases = measure(lab, "--sequential", *SHORT, ip=ip)["phases"]

    check_kind(phases[0]["l4s"]["down"], "down", down)
    check_kind(phases[1]["l4s"]["up"], "up", up)


@pytest.mark.sanitize
@pytest.mark.threads
def test_dropping_ect1_one_way_does_not_hide_the_other_way(lab):
    lab.shape(queue_ms=1000)
    lab.route("cwnd lock 10")
    ect1_rule(lab, "up", "ip", "reject")
    ect1_rule(lab, "down", "ip", set_ecn("ip", "ce"))
    # The control connection would be idle for longer than this.
    server = nqtrace.serve(lab, "--mbm", "--idle-timeout", 2)

    result = measure(lab, "--duration", 2.5, "--id", 0.5, "--mnp", 1, server=server)

    down, up = map(result["phases"][0]["l4s"].get, WAYS)
    assert (up["ect1_loss_ratio"], up["not_ect_loss_ratio"]) == (1, 0)
    assert [up[key] for key in ("kept_ratio", "ect1_ms", "separate_queue", "kind")] == [None] * 4
    assert "drops ECT(1)" in up["summary"]
    assert (down["ce_ratio"], down["ect1_loss_ratio"], down["not_ect_loss_ratio"]) == (1, 0, 0)
    assert "even before the load" in down["summary"]
    assert not any("--l4s" in warning for warning in result["warnings"])


@pytest.mark.sanitize
def test_a_server_without_the_service_costs_only_the_streams(lab):
    lab.shape()

    for server in (nqtrace.serve(lab), nginx.serve(lab)):
        assert "`nqtrace serve --mbm`" in reason_of(measure(lab, *MOMENT, server=server))


@pytest.mark.sanitize
def test_the_servers_caps_are_named(lab):
    lab.shape()
    busy = nqtrace.serve(lab, "--mbm", "--mbm-max-tests", 1, tls=False)
    brief = nqtrace.serve(lab, "--mbm", "--mbm-max-time", 0.1, "--listen", f"{SERVER_V4}:5000")
    assert "--mbm-max-time" in reason_of(measure(lab, *MOMENT, server=brief))

    tools.start(lab.client, "mbm_peer.py", "l4s", SERVER_V4, busy.port).wait_for_stderr("secret")

    assert "--mbm-max-tests" in reason_of(measure(lab, *MOMENT, server=busy))


def test_blocked_udp_is_named_and_the_wait_for_it_can_be_interrupted(lab):
    lab.shape()
    lab.router.nft("forward", 'meta l4proto udp udp dport 4043 counter drop comment "hellos"')
    server = nqtrace.serve(lab, "--mbm")
    process = nqtrace.start(lab, "--l4s", *server.target)
    process.wait_until(lambda: lab.router.nft_counts()["hellos"], "a hello")

    (phase,) = nqtrace.parse(process.stop(signal.SIGINT).stdout)["phases"]

    assert phase["l4s"] is None and "interrupted" in phase["l4s_reason"]
    assert "UDP port 404" in reason_of(measure(lab, *MOMENT, server=server))


@pytest.mark.timed
def test_the_demo_has_one_shared_queue(lab):
    result = nqtrace.demo(lab, "--l4s", "--direction", "down", *SHORT)

    check_kind(result["phases"][0]["l4s"]["down"], "down", "shared_queue")


def backlog_ms(watch, result, phase, rate_bps=RATE_BPS):
    start_s, end_s = nqtrace.window_unix_s(result, phase)
    return statistics.mean(held for at_s, held in tools.json_lines(watch)
                           if start_s < at_s <= end_s) * 8000 / rate_bps


@pytest.mark.accuracy
@pytest.mark.statistical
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


@pytest.mark.accuracy
@pytest.mark.statistical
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


@pytest.mark.accuracy
@pytest.mark.statistical
@pytest.mark.parametrize("trace", ["auto", "off"])
def test_jitter_and_the_other_directions_queue_are_no_queue(lab, trace):
    distant(lab, jitter_ms=10)
    build(lab, "up", "shared_queue", "ip", 2_000_000)
    lab.server.sysctl("net.ipv4.tcp_wmem", "4096 30000 30000")

    phases = measure(lab, "--sequential", "--duration", 5, "--mnp", 4, "--trace", trace)["phases"]

    assert [phase["l4s"]["down"]["separate_queue"] for phase in phases] == [None, None], phases
    check_kind(phases[1]["l4s"]["up"], "up", "shared_queue")


@pytest.mark.accuracy
@pytest.mark.statistical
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


@pytest.mark.accuracy
@pytest.mark.statistical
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
