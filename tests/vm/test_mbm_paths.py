"""RFC 8337's tests on paths whose properties are known (its section 10), for its own example.

A sender that is held up rightly calls its test inconclusive. Only the guest's clock rules that out.
"""

import pytest

from machine.lab import FRAME_BYTES
from machine.mbm import JUST_ENOUGH_BPS, expect, finish, run
from machine.share import on_the_older

pytestmark = on_the_older


@pytest.fixture(autouse=True)
def server(lab):
    lab.serve("--mbm", tls=True)


def tbf(packets, rate_bps):
    return (f"tbf rate {rate_bps}bit burst {max(2 * FRAME_BYTES, rate_bps // 4000)} "
            f"limit {packets * FRAME_BYTES}")


def shape(lab, packets, rate_bps=JUST_ENOUGH_BPS):
    """Both directions get a FIFO of that many full packets."""
    lab.qdisc(tbf(packets, rate_bps), at=["down", "up"])


def lose(lab, one_in):
    lab.forward_rule("meta l4proto udp meta length > 1400 "
                     f"numgen inc mod {one_in} == {one_in - 1} drop")


@pytest.mark.parametrize("direction", ["up", "down"])
def test_a_path_just_good_enough_passes_the_capacity_tests(lab, direction):
    shape(lab, 11)

    tests = finish(run(lab, "--direction", direction), "pass")

    assert [test["name"] for test in tests] == [
        "paced", "windowed", "slowstart", "sender-bursts", "sustained-bursts"]
    for test in tests:
        assert (test["direction"], test["lost"]) == (direction, 0)
        assert test["sequential_path"][-1] == [354, 0] and test["sent"] < 354 + 44


def test_too_short_a_queue_fails_the_burst_tests_and_not_the_paced_one(lab):
    shape(lab, 3)

    tests = expect(lab, "fail", "slowstart,sender-bursts,sustained-bursts,slowstart-aqm")
    expect(lab, "pass", "paced")

    # The bottleneck also dropped some of the train with which slowstart times it.
    assert 0 <= lab.statistics("up", "tbf")["drops"] - sum(test["lost"] for test in tests) <= 3


def test_a_queue_of_a_window_passes_slowstart_aqm(lab):
    shape(lab, 11)

    expect(lab, "pass", "slowstart-aqm")


def test_waiting_to_hear_of_a_loss_at_the_tail_is_not_lateness(lab):
    lose(lab, 3)

    expect(lab, "fail", "slowstart-aqm")


@pytest.mark.parametrize("direction", ["up", "down"])
def test_eight_times_the_allowed_loss_fails_as_soon_as_it_can(lab, direction):
    shape(lab, 11)
    lose(lab, 363 // 8)

    for test in expect(lab, "fail", "paced,windowed", "--direction", direction):
        assert test["lost"] == 3 and test["sent"] < 160


def test_lost_acknowledgements_are_not_lost_packets(lab):
    shape(lab, 11)
    lab.forward_rule("iifname up meta l4proto udp numgen inc mod 10 == 9 drop")

    assert expect(lab, "pass", "paced")[0]["lost"] == 0


def test_a_slow_path_cannot_hide_behind_a_deep_queue(lab):
    shape(lab, 500, rate_bps=2_300_000)

    (test,) = expect(lab, "fail", "paced")
    expect(lab, "inconclusive", "windowed")

    assert test["lost"] == 0 and "slower than the stream" in test["reason"]


def test_a_slightly_slow_path_fails_once_its_queue_overflows(lab):
    # The queue is shorter than the target RTT, and overflows only after enough packets to pass.
    shape(lab, 9, rate_bps=2_570_000)

    (test,) = expect(lab, "fail", "paced")

    assert test["lost"] > 0 and test["sent"] > 354


def test_background_passes_a_clean_path_and_fails_a_lossy_one(lab):
    brisk = "--rate", "25Mbit", "--rtt", "5ms"

    (test,) = expect(lab, "pass", "background", *brisk)
    lose(lab, 45)
    expect(lab, "fail", "background", *brisk)

    assert test["sent"] * 1436 * 8 / test["duration_s"] == pytest.approx(2.5e6, rel=0.1)


def test_a_queue_of_one_to_two_round_trips_passes_the_standing_queue_tests(lab):
    shape(lab, 20)

    tests = expect(lab, "pass", "congestion-avoidance,bufferbloat,excessive-loss,duplex")

    assert all(test["lost"] <= 3 for test in tests), "a scan went on after the first loss"
    assert max(step["rate_bps"] for step in tests[1]["scan"]) == pytest.approx(
        JUST_ENOUGH_BPS * 1436 / FRAME_BYTES, rel=0.07)


@pytest.mark.parametrize("packets, name", [(6, "congestion-avoidance"), (500, "bufferbloat")])
def test_too_short_and_too_deep_a_queue_each_fail_their_test(lab, packets, name):
    shape(lab, packets)

    expect(lab, "fail", name)


def test_a_policer_fails_excessive_loss(lab):
    lab.forward_rule("iifname down meta l4proto udp limit rate over 350 kbytes/second drop")

    expect(lab, "fail", "excessive-loss")


def test_without_a_queue_the_run_counts_from_the_start_of_the_scan(lab):
    lab.forward_rule("iifname down meta l4proto udp limit rate over 500/second drop")

    (test,) = expect(lab, "pass", "congestion-avoidance", "--model", "queueless")

    assert "start of the scan" in test["reason"]


def test_a_stray_loss_does_not_pass_a_deep_queue(lab):
    shape(lab, 500, rate_bps=20_000_000)
    lose(lab, 45)

    assert "background" in expect(lab, "inconclusive", "bufferbloat")[0]["reason"]


def test_a_queue_of_acknowledgements_is_not_charged_to_the_stream(lab):
    lab.qdisc(tbf(62, 150_000), at=["down"])  # five seconds

    expect(lab, "pass", "paced")


def test_a_round_trip_that_outgrows_the_queue_fails_duplex(lab):
    shape(lab, 500)
    # As when data and ACKs begin to take turns on one channel.
    halve = "; ".join(f"tc -n router qdisc change dev {device} root handle 1: "
                      f"{tbf(500, JUST_ENOUGH_BPS // 2)}" for device in ("down", "up"))

    finish(run(lab, "--test", "duplex", meanwhile=f"sleep 1; {halve}"), "fail")
