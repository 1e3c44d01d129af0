"""With no transmit timestamps, the network is named only while this machine's queues are empty."""

from statistics import mean

import pytest

from harness import devices, nqtrace
from harness.ping import Ping
from scenes.unstamped import LOAD, LOCAL_SHAPER, on_the_device


def measure(lab, direction="up", as_nobody=True):
    result = nqtrace.run(lab, "--direction", direction, *LOAD, *nqtrace.serve(lab).target,
                         as_nobody=as_nobody)
    (phase,) = result["phases"]
    assert result["trace"]["source"] == "timestamps" and phase["unstamped"]["probes"] >= 20
    assert phase["breakdown"]["foreign"]["stages_ms"]["qdisc"] is None
    return result, phase


@pytest.mark.parametrize("direction, base_ms", [
    pytest.param("up", 40, marks=[pytest.mark.threads, pytest.mark.gate]),
    ("down", 0)])
def test_a_routers_queue_is_the_networks(lab, direction, base_ms):
    """Root too gets timestamps here, because eBPF sees no driver below mv0."""
    devices.unstamped(lab)
    lab.client.configure("tc", "qdisc add dev mv0 root pfifo")
    lab.shape(queue_ms=74)
    if base_ms:
        lab.delay(base_ms)
    ping = Ping(lab)

    result, phase = measure(lab, direction, as_nobody=direction == "up")

    ping_ms = mean(ping.stop(*nqtrace.window_unix_s(result, phase)))
    assert (phase["verdict"]["owner"], phase["verdict"]["stage"]) == ("network", "network")
    assert phase["breakdown"]["foreign"]["stages_ms"]["network"] == pytest.approx(ping_ms, rel=0.2)


def behind_a_redirect(lab):
    devices.redirect(lab, "egress")
    lab.client.configure("tc", f"qdisc add dev ifb7 root {LOCAL_SHAPER}")


def off_the_route(lab):
    """The firewall sends the test another way than the one that the routing tables give."""
    devices.unstamped(lab)
    lab.client.configure("tc", f"qdisc add dev mv0 root {LOCAL_SHAPER}")
    lab.client.configure("ip", "route replace default dev lower", "rule add fwmark 7 table 100",
                         "route add default via 192.0.2.1 table 100")
    lab.client.run("sh", "-c", "for f in /proc/sys/net/ipv4/conf/*/rp_filter; do echo 0 >$f; done")
    lab.client.run("nft", "table ip lab { chain output { type route hook output priority 0; "
                          "meta mark set 7; }; }")


def in_another_namespace(lab):
    devices.unstamped(lab, lower_on=lab.server)


@pytest.mark.parametrize("place, words", [
    (on_the_device, "tbf on mv0 held packets"),
    (in_another_namespace, "another network namespace"),
    (behind_a_redirect, "tbf on ifb7 held packets"),
    (off_the_route, "not known to be empty")])
def test_a_local_queue_that_is_full_or_unknown_is_not_charged_to_the_network(lab, place, words):
    place(lab)
    lab.shape(queue_ms=74)

    _, phase = measure(lab)

    assert phase["verdict"] is None and words in phase["verdict_reason"]
    assert phase["breakdown"]["foreign"]["stages_ms"]["network"] is None
