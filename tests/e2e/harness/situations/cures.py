"""Situations in which the usual cure is already in place, or cannot work."""

from .. import nginx, nqtrace, tools
from ..lab import SERVER_V4, link_addresses
from .common import STEADY, _test, situation

TUNNEL_PORT = 1194
NEAR_END, FAR_END = "10.8.0.2", "10.8.0.1"


def _tunnel(lab, transport, read_bps=0):
    """From the client to the second router, over the first. The server is reached through it."""
    far, address = lab.routers[1], link_addresses(0)[1][0]
    for host, inner in ((far, FAR_END), (lab.client, NEAR_END)):
        host.configure("ip", "tuntap add tun0 mode tun", f"address add {inner}/24 dev tun0",
                       "link set tun0 up mtu 1400")
    tools.start(far, "tunnel.py", "tun0", transport, "listen", address, TUNNEL_PORT
                ).wait_for_stderr("listening")
    tools.start(lab.client, "tunnel.py", "tun0", transport, "connect", address, TUNNEL_PORT,
                read_bps).wait_for_stderr("ready")
    lab.client.configure("ip", f"route add {SERVER_V4} via {FAR_END} congctl cubic")


def _through(lab, direction, **options):
    return _test(lab, "--direction", direction, *STEADY, *nqtrace.serve(lab).target, **options)


@situation
def tunnel_over_tcp(lab):
    lab.link(rtt_ms=20, rate_bps=8e6, queue_ms=15)
    _tunnel(lab, "tcp")
    return _test(lab, "-s", *STEADY, *nqtrace.serve(lab).target, as_nobody=True)


@situation
def slow_tunnel_program(lab):
    lab.link(rtt_ms=20, rate_bps=20e6, queue_ms=15)
    _tunnel(lab, "udp", read_bps=5e6)
    return _through(lab, "up")


@situation
def deep_queue_under_a_tunnel(lab):
    lab.link(rtt_ms=20, rate_bps=8e6, queue_ms=150)
    _tunnel(lab, "udp")
    return _through(lab, "up")


@situation
def local_fifo_under_a_tunnel(lab):
    lab.delay(20)
    lab.shape(5e6, 150, at=["client"])
    _tunnel(lab, "udp")
    return _through(lab, "up")


@situation
def half_duplex_radio(lab):
    lab.link(rtt_ms=20, rate_bps=36e6, discipline="fq_codel", airtime_bps=40e6,
             airtime_queue_ms=100)
    return _test(lab, "--duration", 12, *nqtrace.serve(lab).target)


@situation
def codel_on_slow_dsl(lab):
    lab.link(rtt_ms=30, rate_bps=(16e6, 1e6), discipline="fq_codel")
    return _test(lab, *nqtrace.serve(lab).target)


@situation
def nginx_with_lowat_on_a_slow_link(lab):
    lab.link(rtt_ms=60, rate_bps=8e6, queue_ms=20)
    lab.server.sysctl("net.ipv4.tcp_notsent_lowat", 16384)
    return _test(lab, "--direction", "down", *STEADY, *nginx.serve(lab).target)
