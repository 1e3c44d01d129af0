"""Situations that people report, rebuilt in a Lab with two routers.

Each function makes one, runs the test, and returns the result. Rates are in Mb/s, down and up.
"""

import json

from . import nqtrace, paths, tools
from .lab import SERVER_V4
from .paths import Path

SITUATIONS = {}


def situation(function):
    SITUATIONS[function.__name__] = function
    return function


def _link(down, up, rtt_ms, *faults, **more):
    return Path(down * 1e6, up * 1e6, rtt_ms, faults, **more)


def _test(lab, *args, **options):
    return json.loads(nqtrace.call(lab, "run", "--json", *args, **options).stdout)


def _on(lab, path, *args, **options):
    return _test(lab, *args, *paths.build(lab, path), **options)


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


@situation
def jitter(lab):
    return _on(lab, _link(80, 80, 6, jitter_ms=15, short_ms=5))


@situation
def long_fat_path(lab):
    return _on(lab, _link(300, 300, 150, short_ms=50), "-s")


def limit_syns(lab):
    lab.server.nft("input", "tcp flags syn limit rate over 25/second burst 50 packets drop")


@situation
def syn_limit(lab):
    limit_syns(lab)
    return _on(lab, _link(60, 60, 10))


@situation
def transparent_proxy(lab):
    near, far = lab.routers
    lab.delay(60, router=far)
    lab.shape(10e6, 100, router=far)
    server = nqtrace.serve(lab)
    tools.start(near, "relay.py", 8000, SERVER_V4, server.port).wait_for_stderr("ready")
    near.run("nft", "table ip nat { chain proxy { type nat hook prerouting priority -100; "
                    f"iifname down tcp dport {server.port} redirect to 8000; }}; }}")
    return _test(lab, *server.target)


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


@situation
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
