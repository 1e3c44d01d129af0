"""With no transmit timestamps, the network is named only while this machine's queues are empty."""

from harness import devices, nqtrace
from scenes.unstamped import LOAD, on_the_device


def test_a_full_local_queue_leaves_the_network_unknown(lab):
    on_the_device(lab)

    (phase,) = nqtrace.run(lab, "--direction", "up", *LOAD, *nqtrace.serve(lab).target,
                           as_nobody=True)["phases"]

    assert phase["unstamped"]["probes"] and (phase["verdict"] or {}).get("owner") != "network"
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
