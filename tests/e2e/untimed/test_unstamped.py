"""With no transmit timestamps, the network is named only while this machine's queues are empty."""

import pytest

from harness import devices, nqtrace
from scenes.unstamped import measure

LOCAL_SHAPER = "tbf rate 5mbit burst 3028 limit 300000"


def on_the_device(lab):
    devices.unstamped(lab)
    lab.client.configure("tc", f"qdisc add dev mv0 root {LOCAL_SHAPER}")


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
    pytest.param(behind_a_redirect, "tbf on ifb7 held packets", marks=pytest.mark.extended),
    pytest.param(off_the_route, "not known to be empty", marks=pytest.mark.extended)])
def test_a_local_queue_that_is_full_or_unknown_is_not_charged_to_the_network(lab, place, words):
    place(lab)
    lab.shape(queue_ms=74)

    _, phase = measure(lab)

    assert phase["verdict"] is None and words in phase["verdict_reason"]
    assert phase["breakdown"]["foreign"]["stages_ms"]["network"] is None


def test_doctor_says_that_timestamps_work_only_where_the_driver_declares_them(lab):
    def check():
        report = nqtrace.parse(nqtrace.call(lab, "doctor", "--json", as_nobody=True).stdout)
        found, = (item for item in report["checks"] if item["name"] == "timestamps")
        return found["ok"], found["found"]

    def declares(device):
        return "software-transmit" in lab.client.run("ethtool", "-T", device).stdout

    devices.bridge(lab)
    assert declares("eth0") and check() == (True, "SO_TIMESTAMPING works, with no privilege")
    devices.redirect(lab, "egress")
    assert check() == (False, "no transmit timestamps for what eth0 redirects to ifb7")
    lab.client.configure("ip", "link add br1 up type bridge", "route replace default dev br1")
    assert not declares("br1")
    assert check() == (False, "the driver of br1 declares no transmit timestamps")
