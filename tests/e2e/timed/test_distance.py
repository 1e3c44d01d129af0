"""Paths with distance, the demo's and the lab's, as ping and other outside programs see them."""

import re
from statistics import mean, median, quantiles

import pytest

from harness import nqtrace, ping
from harness.lab import SERVER_V4, SERVER_V6, link_addresses, payload_bps
from scenes.distance import PATHS, as_stated, demo_pings_ms, on_demo_path


def test_the_lte_path_has_jitter(lab):
    pings_ms = demo_pings_ms(lab, "lte", 400)

    low_ms, _, high_ms = quantiles(pings_ms)
    assert 30 <= min(pings_ms) < 36 and 3 < high_ms - low_ms < 10


@pytest.mark.parametrize("name", PATHS)
def test_the_mean_ping_of_a_demo_path_is_its_round_trip(lab, name, record_property):
    pings_ms = demo_pings_ms(lab, name, 500)

    record_property("figure", f"{name}: idle ping {mean(pings_ms):.2f} ms")
    assert mean(pings_ms) == as_stated(PATHS[name][2])
    assert median(pings_ms) == as_stated(PATHS[name][2])


@pytest.mark.parametrize("name", ["dsl", "cable", "lte"])
def test_a_demo_path_carries_its_rates(lab, name, record_property):
    result = nqtrace.demo(lab, "--path", name, "-s", "--duration", 8, "--mps", 4)

    for phase, rate_mbps in zip(result["phases"], PATHS[name][:2], strict=True):
        goodput_bps = phase["goodput_bps"][phase["direction"]]
        record_property("figure", f"{name}: {goodput_bps / 1e6:.2f} Mb/s {phase['direction']}")
        assert 0.9 * payload_bps(rate_mbps * 1e6) <= goodput_bps <= rate_mbps * 1e6


def test_curl_gets_90_percent_of_the_cable_paths_rate(lab, record_property):
    process = on_demo_path(lab, "cable", "curl", "-qks", "-m", 10, "-o", "/dev/null", "-w",
                           "%{speed_download}", f"https://{SERVER_V4}:4043/large", check=False)

    record_property("figure", f"cable: curl {8 * float(process.stdout) / 1e6:.1f} Mb/s down")
    assert 0.9 * 200e6 <= 8 * float(process.stdout) <= 200e6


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


def test_bunched_packets_arrive_together(lab):
    lab.delay(10, bunch_ms=50)

    output = lab.client.run("ping", "-n", "-D", "-i", 0.005, "-l", 50, "-c", 200, "-w", 20,
                            SERVER_V4).stdout

    at_s = list(map(float, re.findall(r"^\[([\d.]+)\]", output, re.M)))
    gaps_ms = [1000 * (later - earlier) for earlier, later in zip(at_s, at_s[1:])]
    assert len(at_s) >= 200 and median(gaps_ms) < 1
    assert median(gap for gap in gaps_ms if gap > 25) == pytest.approx(50, abs=2)
