"""Queues in the network and in the hosts, loss, and what disturbs a test."""

import json
import os
import signal

from .. import chain, devices, nginx, nqtrace, paths
from ..host import set_ecn
from ..lab import NAME_V6, SERVER_V4
from .common import STEADY, _link, _on, _test, situation


@situation
def bloated_dsl(lab):
    arguments = paths.build(lab, _link(16, 1, 30))
    lab.shape(16e6, 100, at=["down"])
    lab.shape(1e6, 600, at=["up"])
    return _test(lab, *arguments)


@situation
def no_lowat_on_a_slow_uplink(lab):
    return _on(lab, _link(25, 2.5, 30, "client lowat off"))


@situation
def policed_download(lab):
    return _on(lab, _link(20, 20, 30, "policer down"), "--direction", "down")


@situation
def policed_download_without_privilege(lab):
    return _on(lab, _link(20, 20, 30, "policer down"), "--direction", "down", as_nobody=True)


@situation
def slow_link_with_no_fault(lab):
    return _on(lab, _link(12, 3, 30))


@situation
def random_loss(lab):
    return _on(lab, _link(25, 25, 12, "random loss down", "random loss up", loss=0.04))


@situation(alone=True)
def jitter(lab):
    return _on(lab, _link(80, 80, 6, jitter_ms=15, short_ms=5))


@situation(alone=True)
def long_fat_path(lab):
    return _on(lab, _link(300, 300, 150, short_ms=50), "-s")


def limit_syns(lab):
    lab.server.nft("input", "tcp flags syn limit rate over 25/second burst 50 packets drop")


@situation(alone=True)
def syn_limit(lab):
    limit_syns(lab)
    return _on(lab, _link(60, 60, 10))


@situation
def transparent_proxy(lab):
    near, far = lab.routers
    lab.delay(60, router=far)
    lab.shape(10e6, 100, router=far)
    server = nqtrace.serve(lab)
    paths.intercept(near, server)
    # The proxy takes in seconds' worth of each upload, and then reads nothing for as long.
    return _test(lab, "--timeout", 60, *server.target)


@situation
def changing_rate(lab):
    client = nqtrace.start(lab, *paths.build(lab, _link(30, 10, 20)))
    for rate_bps in (8e6, 30e6) * 4:
        if client.status is None:
            lab.client.run("sleep", 3)
            lab.shape(rate_bps, 50, at=["down"])
    return nqtrace.good_result(client.wait())


@situation
def outage(lab):
    client = nqtrace.start(lab, "--direction", "down", *paths.build(lab, _link(20, 20, 20)))
    lab.client.run("sleep", 5)
    lab.routers[1].nft("forward", "drop")
    lab.client.run("sleep", 1.5)
    lab.routers[1].run("nft", "flush", "ruleset")
    return nqtrace.good_result(client.wait())


@situation(alone=True)
def two_uplinks(lab):
    """Connections from an even port pass the second router's delay line, and the others do not."""
    arguments = paths.build(lab, _link(100, 100, 10, short_ms=3))
    far = lab.routers[1]
    lab.delay(80, router=far)
    far.configure("ip", "rule add fwmark 1 lookup main priority 1")
    far.run("nft", "table ip routes { chain mark_them { type filter hook prerouting priority 0; "
                   "iifname down tcp sport & 2 == 2 meta mark set 1; "
                   "iifname up tcp dport & 2 == 2 meta mark set 1; }; }")
    return _test(lab, *arguments)


@situation
def another_download(lab):
    arguments = paths.build(lab, _link(20, 20, 20, "deep queue down", deep_ms=200))
    lab.server.start("iperf3", "--server", "--forceflush", "--logfile", "/dev/stderr"
                     ).wait_for_stderr("listening")
    lab.client.start("iperf3", "--client", SERVER_V4, "--reverse", "--time", 40)
    lab.client.run("sleep", 6)
    return _test(lab, *arguments)


def black_hole(lab, way, *args):
    lab.offloads(False)  # the rule would take any merged packet for too large
    lab.routers[1].nft("forward", f'oifname "{way}" ip length > 1492 drop')
    return nqtrace.call(lab, "run", "--json", *args, *paths.build(lab, _link(20, 20, 20)))


@situation
def mtu_black_hole(lab):
    return json.loads(black_hole(lab, "up").stdout)


@situation
def satellite(lab):
    return _on(lab, _link(20, 3, 600, short_ms=600))


@situation
def ingress_shaper(lab):
    return _on(lab, _link(30, 10, 20, "client ingress fifo", deep_ms=150))


@situation
def small_receive_window(lab):
    lab.server.sysctl("net.ipv4.tcp_rmem", "4096 32768 32768")
    return _on(lab, _link(100, 100, 100), "--direction", "up")


@situation
def server_without_lowat_or_privilege(lab):
    return _on(lab, _link(30, 10, 30, "server lowat off"), as_nobody=True)


@situation(routers=4)
def queue_past_a_late_router(lab):
    lab.delay(20)
    chain.shape(lab, 4, "up", 10e6, 100)
    chain.silence(lab.routers[1])
    chain.make_late(lab, 3, 50)
    return _test(lab, "--direction", "up", *STEADY, *nqtrace.serve(lab).target)


@situation(routers=4)
def queue_past_a_silent_router_over_ipv6(lab):
    lab.delay(20)
    chain.shape(lab, 3, "down", 10e6, 100)
    chain.silence(lab.routers[1])
    server = nqtrace.serve(lab)
    return _test(lab, "--direction", "down", *STEADY, *server.trust, server.url(host=NAME_V6),
                 as_nobody=True)


@situation(routers=4)
def a_queue_on_a_link_each_way(lab):
    lab.delay(20)
    chain.shape(lab, 4, "down", 10e6, 200)
    chain.shape(lab, 2, "up", 10e6, 360)
    return _test(lab, "--duration", 10, *nqtrace.serve(lab).target)


@situation
def each_direction_apart_without_privilege(lab):
    arguments = paths.build(lab, _link(10, 5, 30, "deep queue down", "deep queue up", deep_ms=150))
    return _test(lab, "-s", *STEADY, *arguments, as_nobody=True)


def _server_fifo(lab, as_nobody):
    """Each flow's window is locked, so the queue stands and loses nothing."""
    lab.delay(40)
    lab.offloads(False)
    lab.shape(10e6, 1000, at=["server"])
    lab.route("cwnd lock 6", "initcwnd 6")
    server = nqtrace.serve(lab, tls=False, as_nobody=as_nobody)  # nobody cannot read the key
    lab.end_a_connection(server.port)
    return _test(lab, "--direction", "down", "--inp", 16, "--duration", 6, *server.target,
                 as_nobody=as_nobody)


@situation
def server_fifo(lab):
    return _server_fifo(lab, as_nobody=False)


@situation
def server_fifo_without_privilege(lab):
    return _server_fifo(lab, as_nobody=True)


@situation
def slow_back_end(lab):
    return _on(lab, _link(15, 10, 30, "server thinks", think_ms=80), "--duration", 8)


@situation
def server_without_lowat(lab):
    return _on(lab, _link(10, 10, 30, "server lowat off"), "--direction", "down", "--duration", 8)


@situation
def small_receive_window_here(lab):
    lab.client.sysctl("net.ipv4.tcp_rmem", "4096 16384 16384")
    return _on(lab, _link(50, 50, 40), "--direction", "down", "--mnp", 1, "--ptc", 50,
               "--duration", 6)


def _local_fifo(lab, *args, **options):
    return _on(lab, _link(10, 5, 30, "client fifo"), "--direction", "up", "--inp", 16,
               "--duration", 6, *args, **options)


@situation
def local_fifo(lab):
    return _local_fifo(lab, "--cross-check")


@situation
def local_fifo_without_privilege(lab):
    return _local_fifo(lab, as_nobody=True)


@situation
def ingress_shaper_and_a_queue_up_without_privilege(lab):
    return _on(lab, _link(10, 5, 30, "client ingress fifo", "deep queue up", deep_ms=150), *STEADY,
               as_nobody=True)


def _two_queues(lab, way, match):
    """10 Mb/s. What the u32 `match` takes goes ahead of a FIFO of 100 ms, which has the rest."""
    lab.router.configure(
        "tc", f"qdisc add dev {way} root handle 1: htb default 3",
        f"class add dev {way} parent 1: classid 1:1 htb rate 10mbit",
        *(f"class add dev {way} parent 1:1 classid 1:{leaf} htb rate 2mbit ceil 10mbit "
          f"prio {leaf} quantum 1514" for leaf in (2, 3)),
        f"qdisc add dev {way} parent 1:3 bfifo limit 125000",
        f"filter add dev {way} parent 1: protocol ip u32 match {match} flowid 1:2")


def _flow_queue(lab, **options):
    """All but the downloads use a second port, and by it pass the queue, as under fq_codel."""
    lab.offloads(False)
    lab.delay(30)
    _two_queues(lab, "down", "ip sport 4044 0xffff")
    lab.shape(10e6, 10, at=["up"])
    server = nqtrace.serve(lab, "--listen", 4043, "--listen", 4044)
    passing = server._replace(port=4044)
    return _test(lab, *STEADY, *server.trust, paths.split_config(lab, server, passing, passing),
                 **options)


@situation
def flow_queue(lab):
    return _flow_queue(lab)


@situation
def flow_queue_without_privilege(lab):
    return _flow_queue(lab, as_nobody=True)


@situation
def l4s_queue_on_the_way_down(lab):
    lab.offloads(False)
    lab.delay(20)
    _two_queues(lab, "down", "u8 0x01 0x01 at 1")  # ECT(1) and CE, as in RFC 9331
    lab.shape(10e6, 100, at=["up"])
    return _test(lab, "--l4s", "-s", *STEADY, "--duration", 6, *nqtrace.serve(lab, "--mbm").target,
                 as_nobody=True)


@situation(routers=3)
def ect1_bleached_on_the_way_up(lab):
    lab.offloads(False)
    lab.delay(20)
    lab.shape(10e6, 100)
    lab.routers[1].nft("forward", f"iifname down ip ecn ect1 {set_ecn('ip', 'not-ect')}")
    return _test(lab, "--l4s", "--direction", "up", *STEADY, "--duration", 6,
                 *nqtrace.serve(lab, "--mbm").target)


def _deep_queue_down(lab):
    lab.delay(30)
    lab.shape(10e6, 150, at=["down"])
    lab.shape(10e6, 10, at=["up"])


@situation
def deep_queue_over_http1(lab):
    _deep_queue_down(lab)
    return _test(lab, "--http", "1.1", *STEADY, *nqtrace.serve(lab).target)


@situation
def deep_queue_over_http3(lab):
    _deep_queue_down(lab)
    return _test(lab, "--http", 3, "--direction", "down", *STEADY,
                 *nqtrace.serve(lab, "--http3").target)


@situation
def deep_queue_to_stock_nginx(lab):
    _deep_queue_down(lab)
    return _test(lab, *STEADY, *nginx.serve(lab, directives=nginx.UPLOADS.format(0)).target)


@situation
def deep_queue_that_marks_too_seldom(lab):
    _deep_queue_down(lab)
    lab.offloads(False)
    lab.client.sysctl("net.ipv4.tcp_ecn", 1)
    lab.router.nft("forward",
                   f"iifname up ip ecn ect0 numgen inc mod 1000 == 0 {set_ecn('ip', 'ce')}")
    return _test(lab, "--direction", "down", *STEADY, *nqtrace.serve(lab).target)


@situation
def deep_queue_untraced(lab):
    _deep_queue_down(lab)
    return _test(lab, "--trace", "off", "--hops", "off", "--direction", "down", *STEADY,
                 *nqtrace.serve(lab).target)


@situation(alone=True)
def busy_cpu(lab):
    pinned = ("taskset", "-c", min(os.sched_getaffinity(0)))
    arguments = paths.build(lab, _link(30, 10, 30))
    lab.client.start(*pinned, "timeout", 40, "sha256sum", "/dev/zero")
    return nqtrace.good_result(lab.client.run("nice", "-n", 19, *pinned, nqtrace.binary(lab),
                                              "--json", "--duration", 8, *arguments))


def _amid_the_load(lab):
    """Return the client some seconds into a long download."""
    _deep_queue_down(lab)
    client = nqtrace.start(lab, "--direction", "down", *STEADY, "--duration", 30,
                           *nqtrace.serve(lab).target)
    lab.client.run("sleep", 6)
    return client


@situation
def suspended(lab):
    client = _amid_the_load(lab)
    client.send(signal.SIGSTOP)
    lab.client.run("sleep", 2)
    client.send(signal.SIGCONT)
    return nqtrace.good_result(client.wait())


@situation
def route_changed(lab):
    devices.second_uplink(lab)
    client = _amid_the_load(lab)
    lab.client.configure("ip", "route replace default via 10.1.0.1")
    return nqtrace.good_result(client.wait())


@situation
def metered_link(lab):
    _deep_queue_down(lab)
    return _test(lab, "--direction", "down", "--max-bytes", "3M", *nqtrace.serve(lab).target)


@situation
def shared_server(lab):
    _deep_queue_down(lab)
    arguments = ("--direction", "down", *STEADY, *nqtrace.serve(lab).target)
    client = nqtrace.start(lab, *arguments)
    lab.client.run("sleep", 3)  # its idle probes are over
    nqtrace.start(lab, *arguments, "--trace", "off", "--duration", 4)
    return nqtrace.good_result(client.wait())
