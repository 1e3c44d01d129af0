"""Paths with distance, the demo's and the lab's, as ping and other outside programs see them."""

import json
import re
from statistics import mean, median, quantiles

import pytest

from harness import built, nqtrace, ping, saved
from harness.lab import SERVER_V4, SERVER_V6, link_addresses, payload_bps

# Mb/s down and up, and the round trip, as the manual gives them.
PATHS = {"lan": (20, 20, 0), "dsl": (16, 1, 30), "cable": (200, 20, 20), "lte": (40, 10, 40),
         "satellite": (20, 3, 600)}
timed, statistical = pytest.mark.timed, pytest.mark.statistical


def on_demo_path(lab, name, *command, **options):
    return lab.client.run(built.tool("on_demo_path"), name, *command, **options)


def demo_pings_ms(lab, name, count):
    return ping.times_ms(on_demo_path(lab, name, "ping", "-n", "-i", 0.011, "-c", count,
                                      SERVER_V4).stdout)


def as_stated(rtt_ms):
    return pytest.approx(rtt_ms, rel=0.03, abs=1)


@timed
@pytest.mark.parametrize("name", ["lan", "dsl", "cable", "satellite"])
def test_an_idle_demo_path_has_its_round_trip(lab, name):
    # A busy machine only ever adds to a ping, so the least is the path's own.
    assert min(demo_pings_ms(lab, name, 100)) == as_stated(PATHS[name][2])


@timed
def test_the_lte_path_has_jitter(lab):
    pings_ms = demo_pings_ms(lab, "lte", 400)

    low_ms, _, high_ms = quantiles(pings_ms)
    assert 30 <= min(pings_ms) < 36 and 3 < high_ms - low_ms < 10


@statistical
@pytest.mark.parametrize("name", PATHS)
def test_the_mean_ping_of_a_demo_path_is_its_round_trip(lab, name, record_property):
    pings_ms = demo_pings_ms(lab, name, 500)

    record_property("figure", f"{name}: idle ping {mean(pings_ms):.2f} ms")
    assert mean(pings_ms) == as_stated(PATHS[name][2])
    assert median(pings_ms) == as_stated(PATHS[name][2])


@statistical
@pytest.mark.parametrize("name", ["dsl", "cable", "lte"])
def test_a_demo_path_carries_its_rates(lab, name, record_property):
    result = nqtrace.demo(lab, "--path", name, "-s", "--duration", 8, "--mps", 4)

    for phase, rate_mbps in zip(result["phases"], PATHS[name][:2], strict=True):
        goodput_bps = phase["goodput_bps"][phase["direction"]]
        record_property("figure", f"{name}: {goodput_bps / 1e6:.2f} Mb/s {phase['direction']}")
        assert 0.9 * payload_bps(rate_mbps * 1e6) <= goodput_bps <= rate_mbps * 1e6


@statistical
def test_curl_gets_90_percent_of_the_cable_paths_rate(lab, record_property):
    process = on_demo_path(lab, "cable", "curl", "-qks", "-m", 10, "-o", "/dev/null", "-w",
                           "%{speed_download}", f"https://{SERVER_V4}:4043/large", check=False)

    record_property("figure", f"cable: curl {8 * float(process.stdout) / 1e6:.1f} Mb/s down")
    assert 0.9 * 200e6 <= 8 * float(process.stdout) <= 200e6


@pytest.mark.sanitize
def test_the_dsl_demo_prints_an_rpm_and_an_ebpf_breakdown(lab):
    process = nqtrace.call(lab, "demo", "--path", "dsl", "--duration", 5, "--ptc", 15, "-o",
                           "dsl.json")

    assert process.status == 0, process
    assert "Emulating a DSL line (16 Mb/s down, 1 up, 30 ms), with a 100 ms FIFO" in process.stderr
    assert re.search(r"(?s)\d RPM.*traced by eBPF.*base round trip +3\d\.", process.stdout)
    assert saved.validated(lab.directory / "dsl.json")["demo_path"] == "dsl"


@timed
def test_the_scenario_still_says_where_the_delay_is_put(lab):
    result = nqtrace.demo(lab, "--path", "lte", "--scenario", "sendbuf", "--duration", 5,
                          "--mnp", 2)

    assert result["phases"][0]["verdict"]["stage"] == "send_buffer"
    assert result["idle"]["latency_ms"] >= 30


@pytest.mark.sanitize
def test_a_sweep_of_the_demo_takes_a_path_and_a_real_one_does_not(lab):
    sweep = nqtrace.parse(nqtrace.call(lab, "sweep", "demo", "--path", "cable", "--json", "--lowat",
                                       "auto", "--repeat", 1, "--duration", 0.5).stdout)

    (run,) = sweep["rows"][0]["runs"]
    assert sweep["demo_path"] == run["demo_path"] == "cable" and run["idle"]["latency_ms"] >= 20
    assert "--path needs" in nqtrace.error_line(
        nqtrace.call(lab, "sweep", "--path", "dsl", SERVER_V4), 2)


@pytest.mark.sanitize
@pytest.mark.parametrize("path, differs", [("lan", False), ("dsl", True)])
def test_compare_tells_demo_paths_apart_and_takes_an_unnamed_one_for_lan(lab, path, differs):
    older = saved.fixture() | {"scenario": "router"}
    files = [lab.write(f"{side}.json", json.dumps(result))
             for side, result in enumerate((older, older | {"demo_path": path}))]

    assert ("demo_path: lan in A" in nqtrace.call(lab, "compare", *files).stdout) == differs


@pytest.mark.sanitize
def test_without_root_a_path_needs_only_the_right_to_open_the_tun_device(lab):
    if lab.client.run("unshare", "-rn", "true", as_nobody=True, check=False).status:
        pytest.skip("this kernel does not let ordinary users make namespaces")
    lab.client.run("sh", "-ec", "mount -t tmpfs none /dev/net; mknod -m 600 /dev/net/tun c 10 200")
    args = "--path", "lte", "--duration", 1

    refused = nqtrace.call(lab, "demo", *args, as_nobody=True)
    lab.client.run("chmod", 666, "/dev/net/tun")

    assert "run it with sudo" in nqtrace.error_line(refused, 1)
    assert nqtrace.demo(lab, *args, as_nobody=True)["idle"]["latency_ms"] >= 30


@pytest.mark.sanitize
def test_without_a_tun_device_the_error_names_it(lab):
    lab.client.run("mount", "-t", "tmpfs", "none", "/dev/net")

    line = nqtrace.error_line(nqtrace.call(lab, "demo", "--path", "dsl"), 1)

    assert "/dev/net/tun" in line and "tun module" in line


@timed
@pytest.mark.routers(3)
@pytest.mark.parametrize("family, target", [(0, SERVER_V4), (1, SERVER_V6)], ids=["IPv4", "IPv6"])
def test_chained_routers_are_one_hop_each_and_their_delays_add_up(lab, family, target):
    lab.delay(10, router=lab.routers[0])
    lab.delay(25, router=lab.routers[1])
    hops = [("192.0.2.1", "2001:db8:1::1")[family],
            *(link_addresses(link)[1][family] for link in (0, 1)), target]

    for ttl, (hop, rtt_ms) in enumerate(zip(hops, (0, 10, 35, 35)), 1):
        assert min(ping.idle_ms(lab, hop, 151)) == as_stated(rtt_ms)
        answer = lab.client.run("ping", "-n", "-c", 1, "-t", ttl, target, check=False).stdout
        assert re.search(r"(?i)from (\S+?):? icmp_seq", answer)[1] == hop


@timed
def test_bunched_packets_arrive_together(lab):
    lab.delay(10, bunch_ms=50)

    output = lab.client.run("ping", "-n", "-D", "-i", 0.005, "-l", 50, "-c", 200, "-w", 20,
                            SERVER_V4).stdout

    at_s = list(map(float, re.findall(r"^\[([\d.]+)\]", output, re.M)))
    gaps_ms = [1000 * (later - earlier) for earlier, later in zip(at_s, at_s[1:])]
    assert len(at_s) >= 200 and median(gaps_ms) < 1
    assert median(gap for gap in gaps_ms if gap > 25) == pytest.approx(50, abs=2)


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
