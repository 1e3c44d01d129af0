"""Each behaviour of the lab's link, as ping and iperf3 see it."""

import json
import re
import time
from statistics import mean, median

import pytest

from harness import ping
from harness.lab import SERVER_V4, SERVER_V6, payload_bps


def pings(lab, count, interval_s):
    """The round trips, by the packets' numbers. None may be lost."""
    output = lab.client.run("ping", "-n", "-i", interval_s, "-c", count, "-W", 2, SERVER_V4).stdout
    times_ms = {int(number): float(ms)
                for number, ms in re.findall(r"icmp_seq=(\d+) .* time=([\d.]+)", output)}
    return [times_ms[number + 1] for number in range(count)]


def load(lab, *options, address=SERVER_V4):
    """iperf3's summary of four seconds past its first two, and the median ping in them."""
    server = lab.server.start("iperf3", "--server", "--one-off", "--forceflush", "--logfile",
                              "/dev/stderr")
    server.wait_for_stderr("listening")
    pinging, start_s = ping.Ping(lab), time.time()
    client = lab.client.run("iperf3", "--json", "--client", address, "--omit", 2, "--time", 4,
                            *options)
    server.wait()
    return json.loads(client.stdout)["end"], median(pinging.stop(start_s + 2.5, start_s + 6))


def carries(rate_bps):
    return pytest.approx(payload_bps(rate_bps), rel=0.1)


def received_bps(summary):
    return summary["sum_received"]["bits_per_second"]


@pytest.mark.parametrize("options, rate_bps, queue_ms", [(["--reverse"], 20e6, 100), ([], 5e6, 60)],
                         ids=["down", "up"])
def test_each_direction_has_its_own_rate_and_fifo(lab, options, rate_bps, queue_ms):
    lab.link(rtt_ms=20, rate_bps=(20e6, 5e6), queue_ms=(100, 60))
    summary, loaded_ms = load(lab, "--parallel", 4, *options)

    assert received_bps(summary) == carries(rate_bps)
    assert 0.6 * queue_ms < loaded_ms - 20 <= queue_ms + 2


@pytest.mark.parametrize("discipline, address", [
    ("fq_codel", SERVER_V4), ("fq_codel_ecn", SERVER_V4), ("fq_codel_ecn", SERVER_V6)])
def test_fq_codel_fills_the_link_with_a_short_queue_that_a_ping_passes(lab, discipline, address):
    lab.client.sysctl("net.ipv4.tcp_ecn", 1)
    link = lab.link(rtt_ms=20, rate_bps=20e6, discipline=discipline)
    summary, loaded_ms = load(lab, "--parallel", 4, address=address)

    assert received_bps(summary) == carries(20e6)
    assert loaded_ms == pytest.approx(20, abs=2)
    assert mean(stream["sender"]["mean_rtt"] for stream in summary["streams"]) < 40_000
    marks = discipline == "fq_codel_ecn"
    assert (link.counts("up").marked > 0, link.counts("up").dropped > 0) == (marks, not marks)
    assert marks or summary["sum_sent"]["retransmits"] > 0


def test_an_absence_holds_packets_until_it_ends(lab):
    lab.link(away_ms=(200, 0), period_ms=1000)
    # Ping slows to 100 a second while it has no answer, so no quicker pace would be even.
    times_ms = pings(lab, 250, 0.02)

    assert 175 < max(times_ms) < 210
    assert mean(ms > 20 for ms in times_ms) == pytest.approx(0.18, abs=0.04)


def test_a_share_of_the_packets_comes_late(lab):
    lab.link(rtt_ms=10, late_share=(0.2, 0), late_ms=40)
    late_ms = [ms for ms in pings(lab, 400, 0.01) if ms > 40]

    assert len(late_ms) == pytest.approx(80, abs=24)  # three standard deviations
    assert median(late_ms) == pytest.approx(50, abs=1)


def test_late_packets_are_single_ones_of_a_merged_flow(lab):
    lab.link(rtt_ms=10, late_share=(0, 0.02), late_ms=40)
    lab.router.nft("postrouting", 'oifname up ip length > 1500 counter comment "merged"',
                   'oifname up ip length 1500 counter comment "single"')
    load(lab, "--bitrate", "10M")

    counts = lab.router.nft_counts()
    assert counts["merged"] == 0 and counts["single"] > 1000


def test_a_dozing_client_waits_for_a_beacon_and_a_busy_one_does_not(lab):
    lab.link(rtt_ms=40, doze_after_ms=30, beacon_ms=100)
    seldom_ms = pings(lab, 20, 0.215)

    assert mean(seldom_ms) == pytest.approx(90, abs=15) and max(seldom_ms) < 150
    assert median(pings(lab, 50, 0.01)) == pytest.approx(40, abs=1)


def test_both_directions_share_the_airtime_that_one_alone_can_fill(lab):
    lab.link(rtt_ms=20, rate_bps=18e6, discipline="fq_codel", airtime_bps=20e6)
    alone, alone_ms = load(lab, "--parallel", 4)
    both, both_ms = load(lab, "--parallel", 4, "--bidir")

    assert received_bps(alone) == carries(18e6)
    assert received_bps(both) + both["sum_received_bidir_reverse"]["bits_per_second"] == carries(
        20e6)
    assert alone_ms < 30 and both_ms > 100


@pytest.mark.routers(2)
def test_other_traffic_keeps_a_queue_and_takes_its_share_from_its_start(lab):
    lab.link(lab.routers[1], rtt_ms=10, rate_bps=20e6, busy_ms=(50, 0), busy_share=0.6,
             busy_from_s=2)
    before_ms = ping.idle_ms(lab)
    lab.client.run("sleep", 2)

    assert median(before_ms) == pytest.approx(10, abs=1)
    assert median(ping.idle_ms(lab)) == pytest.approx(60, abs=1)
    assert received_bps(load(lab, "--reverse", "--parallel", 4)[0]) == carries(8e6)
