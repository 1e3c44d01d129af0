"""Policers, and the queues that can pass for one."""

from .. import nginx, nqtrace, paths
from ..lab import FRAME_BYTES
from .common import STEADY, _link, _on, _test, situation


def police(lab, way, rate_bps, burst_packets):
    """A policer with a small bucket. nftables has those only for packets, so small ones pass."""
    sender, device = (lab.server, "up") if way == "down" else (lab.client, "down")
    sender.configure("ip", "link set dev eth0 gso_max_segs 1")
    lab.router.nft("forward", f'iifname "{device}" meta length > 300 limit rate over '
                              f"{rate_bps / 8 / FRAME_BYTES:.0f}/second "
                              f"burst {burst_packets} packets drop")


def _nginx(lab):
    lab.server.sysctl("net.ipv4.tcp_notsent_lowat", 16384)
    return nginx.serve(lab, directives=nginx.UPLOADS.format(0)).target


@situation
def policed_both_ways(lab):
    return _on(lab, _link(25, 25, 70, "policer down", "policer up"), "--duration", 10)


@situation
def small_bucket_up_without_privilege(lab):
    lab.delay(20)
    lab.shape(20e6, 15, at=["down"])
    police(lab, "up", 8e6, 10)
    return _test(lab, *STEADY, *nqtrace.serve(lab).target, as_nobody=True)


@situation
def policed_upload_to_nginx_without_privilege(lab):
    paths.build(lab, _link(20, 8, 20, "policer up"))
    return _test(lab, *STEADY, *_nginx(lab), as_nobody=True)


@situation
def small_bucket_up_to_nginx_without_privilege(lab):
    lab.delay(20)
    lab.shape(20e6, 15, at=["down"])
    police(lab, "up", 8e6, 10)
    return _test(lab, *STEADY, *_nginx(lab), as_nobody=True)


@situation
def small_buffer_up_and_a_deep_queue_down(lab):
    return _on(lab, _link(15, 2.7, 6, "deep queue down", short_ms=9, deep_ms=170), *STEADY)
