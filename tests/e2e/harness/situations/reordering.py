"""Paths of 40 Mb/s and 20 ms that deliver some packets late."""

from .. import nginx, nqtrace
from .common import STEADY, _test, situation


def _late(lab, share, late_ms):
    lab.link(rtt_ms=20, rate_bps=40e6, queue_ms=20, late_share=share, late_ms=late_ms)


@situation
def reordering(lab):
    _late(lab, 0.02, 40)
    return _test(lab, *STEADY, *nqtrace.serve(lab).target)


@situation
def reordering_later_than_resends(lab):
    """The windows stay too small to fill the link, so nothing is lost at all."""
    _late(lab, 0.1, 80)
    return _test(lab, *STEADY, *nqtrace.serve(lab).target)


@situation
def reordering_over_http3(lab):
    _late(lab, (0, 0.05), 40)
    return _test(lab, "--http", 3, *STEADY, *nqtrace.serve(lab, "--http3").target)


@situation
def reordered_download_from_nginx_without_privilege(lab):
    _late(lab, (0.03, 0), 80)
    lab.server.sysctl("net.ipv4.tcp_notsent_lowat", 16384)
    return _test(lab, "--direction", "down", *STEADY, *nginx.serve(lab).target, as_nobody=True)


@situation
def reordering_and_loss(lab):
    _late(lab, (0.03, 0), 60)
    lab.client.nft("input", "meta l4proto tcp numgen random mod 100 < 3 drop")
    return _test(lab, "--direction", "down", *STEADY, *nqtrace.serve(lab).target)


@situation
def harmless_reordering(lab):
    _late(lab, 0.02, 2)
    return _test(lab, *STEADY, *nqtrace.serve(lab).target)
