"""HTTP/2's windows: ours neither limits nor hides anything, and a server's small one is named."""

import re
import time
from statistics import median

import pytest

from harness import nginx, nqtrace, peers
from harness.lab import payload_bps
from harness.proxies import start_forward

WARNING = "receive window limited the upload"


def beyond_the_proxy(lab, rate_bps, rtt_ms, queue_ms=100):
    lab.delay(rtt_ms, router=lab.routers[1])
    lab.shape(rate_bps, queue_ms, router=lab.routers[1])


@pytest.mark.routers(2)
@pytest.mark.parametrize("proxied", [False, True], ids=["direct", "proxied"])
def test_our_window_grows_with_a_long_path(lab, proxied):
    """TCP's round trip ends at the proxy. The first window would carry 10 Mb/s."""
    beyond_the_proxy(lab, 50e6, 200)
    proxy = ("--proxy", start_forward(lab, "http")) if proxied else ()
    lab.route("initcwnd 100")  # for a slow start that ends in time

    (phase,) = nqtrace.run(lab, *proxy, "--direction", "down", "--duration", 4, "--mnp", 1,
                           "--id", 0.5, *nqtrace.serve(lab, "--trace", "off").target)["phases"]

    assert phase["goodput_bps"]["down"] > 0.5 * payload_bps(50e6)


@pytest.mark.gate
@pytest.mark.routers(2)
def test_our_window_grows_with_a_queue_beyond_a_proxy(lab):
    """The first window, which is more than the idle path needs, would queue 210 ms."""
    beyond_the_proxy(lab, 10e6, 10, queue_ms=2000)
    server = nqtrace.serve(lab, "--cc", "reno")  # whose slow start goes on until a loss

    (phase,) = nqtrace.run(lab, "--proxy", start_forward(lab, "http"), "--direction", "down",
                           "--duration", 4, "--mnp", 1, *server.target)["phases"]

    assert max(probe["tls_ms"] or 0 for probe in phase["probes"]) > 500


@pytest.mark.parametrize("rate_bps", [5e6, 30e6])
def test_our_window_lets_a_server_fill_its_send_buffer(lab, rate_bps):
    """Linux wakes a writer when a third of the buffer is free, so a full one holds more."""
    server = nginx.serve(lab)
    lab.shape(rate_bps, queue_ms=100)
    lab.delay(20)

    client = nqtrace.start(lab, "--direction", "down", "--duration", 4, "--inp", 2, "--mnp", 2,
                           *server.target)
    shares = []
    while client.status is None:
        sockets = lab.server.run("ss", "-Htm", "state", "established").stdout
        shares += [int(queued) / int(size) for size, queued
                   in re.findall(r",tb(\d+),f\d+,w(\d+),", sockets) if int(queued) > 30_000]
        time.sleep(0.1)

    assert len(shares) > 10 and median(shares) > 2 / 3
    (phase,) = nqtrace.good_result(client)["phases"]
    assert "server_send_buffer" in [each["cause"] for each in phase["findings"]]


@pytest.mark.routers(2)
@pytest.mark.parametrize("scheme, rate_bps, rtt_ms, bits, limits", [
    ("http", 50e6, 300, 16, True),
    ("socks5", 50e6, 300, 16, True),
    ("http", 5e6, 20, 20, False),
], ids=["tinyproxy", "microsocks", "the proxy holds the window"])
def test_a_servers_window_is_named_through_a_proxy_if_it_limits_the_upload(
        lab, scheme, rate_bps, rtt_ms, bits, limits):
    beyond_the_proxy(lab, rate_bps, rtt_ms)
    server = peers.nghttpd(lab, f"--window-bits={bits}", f"--connection-window-bits={bits}")

    result = nqtrace.run(lab, "--proxy", start_forward(lab, scheme), "--direction", "up",
                         "--duration", 5, "--mnp", 1, *server.target)

    # The link is far from full in the one case, and full in the other.
    assert (result["phases"][0]["goodput_bps"]["up"] < rate_bps / 4) == limits
    assert (WARNING in " ".join(result["warnings"])) == limits
