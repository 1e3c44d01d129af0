"""Paths with distance, the demo's and the lab's, as ping and other outside programs see them."""

import re

import pytest

from harness import nqtrace, ping, saved
from harness.lab import SERVER_V4
from scenes.distance import PATHS, as_stated, demo_pings_ms


@pytest.mark.parametrize("name", ["lan", "dsl", "cable", "satellite"])
def test_an_idle_demo_path_has_its_round_trip(lab, name):
    # A busy machine only ever adds to a ping, so the least is the path's own.
    assert min(demo_pings_ms(lab, name, 100)) == as_stated(PATHS[name][2])


def test_the_dsl_demo_prints_an_rpm_and_an_ebpf_breakdown(lab):
    process = nqtrace.call(lab, "demo", "--path", "dsl", "--duration", 5, "--ptc", 15, "-o",
                           "dsl.json")

    assert process.status == 0, process
    assert "Emulating a DSL line (16 Mb/s down, 1 up, 30 ms), with a 100 ms FIFO" in process.stderr
    assert re.search(r"(?s)\d RPM.*traced by eBPF.*base round trip +3\d\.", process.stdout)
    assert saved.validated(lab.directory / "dsl.json")["demo_path"] == "dsl"


def test_the_scenario_still_says_where_the_delay_is_put(lab):
    result = nqtrace.demo(lab, "--path", "lte", "--scenario", "sendbuf", "--duration", 5,
                          "--mnp", 2)

    assert result["phases"][0]["verdict"]["stage"] == "send_buffer"
    assert result["idle"]["latency_ms"] >= 30


def test_a_sweep_of_the_demo_takes_a_path_and_a_real_one_does_not(lab):
    sweep = nqtrace.parse(nqtrace.call(lab, "sweep", "demo", "--path", "cable", "--json", "--lowat",
                                       "auto", "--repeat", 1, "--duration", 0.5).stdout)

    (run,) = sweep["rows"][0]["runs"]
    assert sweep["demo_path"] == run["demo_path"] == "cable" and run["idle"]["latency_ms"] >= 20
    assert "--path needs" in nqtrace.error_line(
        nqtrace.call(lab, "sweep", "--path", "dsl", SERVER_V4), 2)


def test_without_root_a_path_needs_only_the_right_to_open_the_tun_device(lab):
    if lab.client.run("unshare", "-rn", "true", as_nobody=True, check=False).status:
        pytest.skip("this kernel does not let ordinary users make namespaces")
    lab.client.run("sh", "-ec", "mount -t tmpfs none /dev/net; mknod -m 600 /dev/net/tun c 10 200")
    args = "--path", "lte", "--duration", 1

    refused = nqtrace.call(lab, "demo", *args, as_nobody=True)
    lab.client.run("chmod", 666, "/dev/net/tun")

    assert "run it with sudo" in nqtrace.error_line(refused, 1)
    assert nqtrace.demo(lab, *args, as_nobody=True)["idle"]["latency_ms"] >= 30


def test_without_a_tun_device_the_error_names_it(lab):
    lab.client.run("mount", "-t", "tmpfs", "none", "/dev/net")

    line = nqtrace.error_line(nqtrace.call(lab, "demo", "--path", "dsl"), 1)

    assert "/dev/net/tun" in line and "tun module" in line


def test_a_delay_can_be_replaced_and_a_rule_sees_each_packet_once(lab):
    lab.delay(5)
    lab.delay(60)
    lab.router.nft("forward", 'icmp type echo-request counter comment "pings"')

    assert min(ping.idle_ms(lab, count=5)) >= 60
    assert lab.router.nft_counts()["pings"] == 5


def test_a_delay_line_that_dies_leaves_no_path_without_distance(lab):
    lab.delay(20)

    lab.router.processes[-1].stop()

    assert lab.client.run("ping", "-n", "-c", 1, "-W", 0.3, SERVER_V4, check=False).status == 1
