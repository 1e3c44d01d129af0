"""Situations in which one connection gets far less than the link."""

from .. import nginx, proxies
from .common import _link, _on, _test, situation

# One more connection joins each second.
RAMP = ("--duration", 8)


@situation
def stock_upload_window_on_a_long_path(lab):
    lab.delay(160)
    lab.shape(30e6, queue_ms=25)
    server, _ = proxies.serve(lab, "nginx", tuned=False)
    return _test(lab, "--direction", "up", *RAMP, *server.target)


@situation
def rate_limit_in_nginx(lab):
    lab.delay(30)
    lab.shape(30e6, queue_ms=50)
    server = nginx.serve(lab, directives="limit_rate 400k;")
    return _test(lab, "--direction", "down", *RAMP, *server.target, as_nobody=True)


@situation
def small_send_buffers(lab):
    for host in (lab.client, lab.server):
        host.sysctl("net.ipv4.tcp_wmem", "4096 16384 65536")
    return _on(lab, _link(20, 20, 100), *RAMP)


@situation
def small_receive_windows_that_the_load_hides(lab):
    for host in (lab.client, lab.server):
        host.sysctl("net.ipv4.tcp_rmem", "4096 65536 65536")
    return _on(lab, _link(20, 20, 80), *RAMP, as_nobody=True)


@situation
def random_loss_holds_one_download(lab):
    return _on(lab, _link(20, 20, 20, "random loss down", loss=0.03), "--direction", "down",
               "--inp", 6, "--duration", 9)
