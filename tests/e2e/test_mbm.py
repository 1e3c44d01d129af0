"""RFC 8337's tests on paths whose properties are known (its section 10), for its own example."""

import json
import signal
import time

import pytest

from harness import nginx, nqtrace
from harness.lab import FRAME_BYTES, NAME_V6, SERVER_V4

TARGET = ("--rate", "2.5Mbit", "--rtt", "50ms")
STATUS = {"pass": 0, "fail": 3, "inconclusive": 4}
# Eleven packets every 50 ms are 2.66 Mb/s of frames.
JUST_ENOUGH_BPS = 2_800_000
sanitize = pytest.mark.sanitize


def shape(lab, packets, rate_bps=JUST_ENOUGH_BPS):
    """Both directions get a FIFO of that many full packets."""
    lab.shape(rate_bps, queue_ms=packets * FRAME_BYTES * 8000 / rate_bps)


def lose(lab, one_in, protocol="udp"):
    lab.router.nft("forward", f"meta l4proto {protocol} meta length > 1400 "
                              f"numgen inc mod {one_in} == {one_in - 1} drop")


@pytest.fixture
def server(lab):
    return nqtrace.serve(lab, "--mbm")


def start(lab, server, *args):
    return lab.client.start(nqtrace.binary(lab), "mbm", "run", "--json", *TARGET, *args,
                            *server.target)


def finish(process, expected):
    """The findings of a run, each of which must have the `expected` outcome."""
    tests = nqtrace.parse(process.wait().stdout)["tests"]
    assert {test["outcome"] for test in tests} == {expected}, [test["reason"] for test in tests]
    assert process.status == STATUS[expected], process
    return tests


def expect(lab, server, expected, names, *args):
    return finish(start(lab, server, "--test", names, *args), expected)


@sanitize
def test_the_plan_gives_the_figures_of_the_rfc_and_states_its_adjustments(lab):
    def plan(*args):
        return nqtrace.call(lab, "mbm", "plan", *TARGET, *args).stdout

    whole = nqtrace.parse(plan("--json"))

    assert [whole["model"][key] for key in ("target_window_size", "target_run_length",
                                            "min_packets_to_pass")] == [11, 363, 354]
    assert len(whole["tests"]) == 12
    assert "82 bursts" in plan("--share", "40%", "--test", "sustained-bursts")
    text = " ".join(plan("--model", "queueless", "--derate", 0.5, "--alpha", 0.01).split())
    for words in ("queueless", "44% of the reference", "bursts derated to 0.5", "alpha 0.01"):
        assert words in text


@pytest.mark.parametrize("direction", ["up", "down"])
def test_a_path_just_good_enough_passes_the_capacity_tests(lab, server, direction):
    shape(lab, 11)

    tests = finish(start(lab, server, "--direction", direction), "pass")

    assert [test["name"] for test in tests] == [
        "paced", "windowed", "slowstart", "sender-bursts", "sustained-bursts"]
    for test in tests:
        assert (test["direction"], test["lost"]) == (direction, 0)
        assert test["sequential_path"][-1] == [354, 0] and test["sent"] < 354 + 44


def test_too_short_a_queue_fails_the_burst_tests_and_not_the_paced_one(lab, server):
    shape(lab, 3)

    tests = expect(lab, server, "fail", "slowstart,sender-bursts,sustained-bursts,slowstart-aqm")
    expect(lab, server, "pass", "paced")

    dropped = json.loads(lab.router.run("tc", "-s", "-j", "qdisc", "show", "dev", "up").stdout)
    # The bottleneck also dropped some of the train with which slowstart times it.
    assert 0 <= dropped[0]["drops"] - sum(test["lost"] for test in tests) <= 3


def test_a_queue_of_a_window_passes_slowstart_aqm(lab, server):
    shape(lab, 11)

    expect(lab, server, "pass", "slowstart-aqm")


def test_waiting_to_hear_of_a_loss_at_the_tail_is_not_lateness(lab, server):
    lose(lab, 3)

    expect(lab, server, "fail", "slowstart-aqm")


@pytest.mark.parametrize("direction", ["up", "down"])
def test_eight_times_the_allowed_loss_fails_as_soon_as_it_can(lab, server, direction):
    shape(lab, 11)
    lose(lab, 363 // 8)

    for test in expect(lab, server, "fail", "paced,windowed", "--direction", direction):
        assert test["lost"] == 3 and test["sent"] < 160


def test_lost_acknowledgements_are_not_lost_packets(lab, server):
    shape(lab, 11)
    lab.router.nft("forward", "iifname up meta l4proto udp numgen inc mod 10 == 9 drop")

    assert expect(lab, server, "pass", "paced")[0]["lost"] == 0


def test_a_slow_path_cannot_hide_behind_a_deep_queue(lab, server):
    shape(lab, 500, rate_bps=2_300_000)

    (test,) = expect(lab, server, "fail", "paced")
    expect(lab, server, "inconclusive", "windowed")

    assert test["lost"] == 0 and "slower than the stream" in test["reason"]


def test_a_slightly_slow_path_fails_once_its_queue_overflows(lab, server):
    # The queue is shorter than the target RTT, and overflows only after enough packets to pass.
    shape(lab, 9, rate_bps=2_570_000)

    (test,) = expect(lab, server, "fail", "paced")

    assert test["lost"] > 0 and test["sent"] > 354


@sanitize
@pytest.mark.alone
def test_background_passes_a_clean_path_and_fails_a_lossy_one(lab, server):
    brisk = "--rate", "25Mbit", "--rtt", "5ms"

    (test,) = expect(lab, server, "pass", "background", *brisk)
    lose(lab, 45)
    expect(lab, server, "fail", "background", *brisk)

    assert test["sent"] * 1436 * 8 / test["duration_s"] == pytest.approx(2.5e6, rel=0.1)


def test_a_queue_of_one_to_two_round_trips_passes_the_standing_queue_tests(lab, server):
    shape(lab, 20)

    tests = expect(lab, server, "pass", "congestion-avoidance,bufferbloat,excessive-loss,duplex")

    assert all(test["lost"] <= 3 for test in tests), "a scan went on after the first loss"
    assert max(step["rate_bps"] for step in tests[1]["scan"]) == pytest.approx(
        JUST_ENOUGH_BPS * 1436 / FRAME_BYTES, rel=0.07)


@pytest.mark.parametrize("packets, name", [(6, "congestion-avoidance"), (500, "bufferbloat")])
def test_too_short_and_too_deep_a_queue_each_fail_their_test(lab, server, packets, name):
    shape(lab, packets)

    expect(lab, server, "fail", name)


def test_a_policer_fails_excessive_loss(lab, server):
    lab.router.nft("forward", "iifname down meta l4proto udp "
                              "limit rate over 350 kbytes/second drop")

    expect(lab, server, "fail", "excessive-loss")


def test_without_a_queue_the_run_counts_from_the_start_of_the_scan(lab, server):
    lab.router.nft("forward", "iifname down meta l4proto udp limit rate over 500/second drop")

    (test,) = expect(lab, server, "pass", "congestion-avoidance", "--model", "queueless")

    assert "start of the scan" in test["reason"]


def test_a_stray_loss_does_not_pass_a_deep_queue(lab, server):
    shape(lab, 500, rate_bps=20_000_000)
    lose(lab, 45)

    assert "background" in expect(lab, server, "inconclusive", "bufferbloat")[0]["reason"]


def test_a_queue_of_acknowledgements_is_not_charged_to_the_stream(lab, server):
    lab.shape(150_000, queue_ms=5000, at=["down"])

    expect(lab, server, "pass", "paced")


def test_a_round_trip_that_outgrows_the_queue_fails_duplex(lab, server):
    shape(lab, 500)
    process = start(lab, server, "--test", "duplex")
    time.sleep(1)

    # As when data and ACKs begin to take turns on one channel.
    shape(lab, 500, rate_bps=JUST_ENOUGH_BPS / 2)

    finish(process, "fail")


def test_passive_needs_only_a_responsiveness_server(lab):
    shape(lab, 30)
    lab.offloads(False)
    server = nginx.serve(lab, directives=nginx.UPLOADS.format(0))

    expect(lab, server, "pass", "passive")
    shape(lab, 500, rate_bps=2_000_000)
    assert "reached only" in expect(lab, server, "inconclusive", "passive")[0]["reason"]
    shape(lab, 30)
    lose(lab, 45, "tcp")
    expect(lab, server, "fail", "passive")


def test_passive_counts_a_mark_once_however_long_it_is_echoed(lab):
    lab.shape(JUST_ENOUGH_BPS * 2, queue_ms=500)
    lab.offloads(False)
    lab.client.sysctl("net.ipv4.tcp_ecn", 1)
    lab.client.start("ping", "-q", "-f", "-l", 12, "-s", 1400, "-w", 15, SERVER_V4)
    lab.router.nft("forward", "tcp dport 4043 meta length > 1400 numgen inc mod 100000 == 150 "
                              "ip ecn set ce")

    process = start(lab, nqtrace.serve(lab), "--test", "passive").wait()

    (test,) = nqtrace.parse(process.stdout)["tests"]
    assert test["ce"] == 1 and test["outcome"] != "fail", test


@sanitize
def test_an_interrupted_test_keeps_its_counts(lab, server):
    lab.router.nft("forward", 'meta l4proto udp meta length > 1400 counter comment "data"')
    process = start(lab, server, "--test", "background,paced")
    process.wait_until(lambda: lab.router.nft_counts()["data"] > 6, "the stream")

    stopped, later = nqtrace.parse(process.stop(signal.SIGINT).stdout)["tests"]

    assert stopped["outcome"] == "inconclusive" and stopped["reason"].startswith("stopped")
    assert stopped["sent"] > 0 and later["sent"] is None


def test_a_sender_starved_of_cpu_is_inconclusive(lab, server):
    process = start(lab, server, "--test", "paced")

    while process.status is None:
        for signum in (signal.SIGSTOP, signal.SIGCONT):
            process.send(signum)
            time.sleep(0.04)

    assert "did not leave as planned" in finish(process, "inconclusive")[0]["reason"]


@pytest.mark.parametrize("queue_ms, words", [(200, "did not leave as planned"),
                                             (10, "dropped by the sending host")])
def test_our_own_interface_is_not_mistaken_for_the_path(lab, server, queue_ms, words):
    lab.shape(JUST_ENOUGH_BPS, queue_ms, at=["client"])

    assert words in expect(lab, server, "inconclusive", "sustained-bursts")[0]["reason"]


@sanitize
@pytest.mark.parametrize("rule, direction, path", [
    ("counter", "up", "kept"), ("ip6 ecn set not-ect", "down", "bleached"),
    ("ip6 ecn ect1 ip6 ecn set ect0", "up", "remarked"),
    ("ip6 ecn ect1 numgen inc mod 5 == 0 ip6 ecn set ce", "down", "marked")])
def test_it_reports_what_the_path_does_to_ect1(lab, server, rule, direction, path):
    lab.router.nft("forward", rule)

    process = nqtrace.call(lab, "mbm", "run", "--json", "--rate", "1Mbit", "--rtt", "30ms",
                           "--test", "paced", "--ecn", "ect1", "--direction", direction,
                           *server.trust, server.url(host=NAME_V6))

    (test,) = nqtrace.parse(process.stdout)["tests"]
    assert (test["ecn"]["path"], test["ce"] > 0) == (path, path == "marked")


@sanitize
@pytest.mark.parametrize("direction", ["up", "down"])
@pytest.mark.parametrize("fault, words", [
    ("blocked", "UDP is blocked"), ("mtu", "MTU is 1400"), ("black hole", "none of 1500 bytes")])
def test_a_path_that_cannot_carry_the_stream_is_named(lab, server, direction, fault, words):
    if fault == "mtu":
        lab.router.configure("ip", f"route add {SERVER_V4} dev up mtu lock 1400",
                             "route add 192.0.2.2 dev down mtu lock 1400")
    else:
        lab.router.nft("forward", f"meta l4proto udp {'meta length > 1400' * (fault != 'blocked')}"
                                  " drop")

    process = start(lab, server, "--direction", direction).wait()

    assert words in nqtrace.error_line(process, 1)
    assert {test["outcome"] for test in nqtrace.parse(process.stdout)["tests"]} == {"inconclusive"}
