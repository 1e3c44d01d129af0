"""RFC 8337 on a path with real delay: section 10's validation, an AQM, and reordering."""

from machine.lab import FRAME_BYTES
from machine.mbm import JUST_ENOUGH_BPS, expect, finish, run
from machine.share import not_in_ci, on_the_older

pytestmark = on_the_older


@not_in_ci
def test_real_tcp_reaches_the_target_on_a_path_that_only_just_passes(lab):
    lab.netem("delay 22ms")  # and 4.3 ms for a packet to pass the bottleneck
    lab.shape(JUST_ENOUGH_BPS, f"bfifo limit {11 * FRAME_BYTES}")
    lab.serve("--mbm")

    finish(run(lab), "pass")
    (phase,) = lab.measure("--direction", "up", "--mnp", "1", "--mps", "1", "--lowat", "off",
                           "--duration", "6")["phases"]

    assert phase["goodput_bps"]["up"] >= 2.5e6
    expect(lab, "fail", "sustained-bursts", "--rate", "3.2Mbit")


def test_an_aqm_passes_bufferbloat_where_a_deep_fifo_fails(lab):
    lab.netem("delay 10ms")
    lab.serve("--mbm")
    lab.shape(JUST_ENOUGH_BPS, "bfifo limit 1000000")
    expect(lab, "fail", "bufferbloat")

    lab.shape(JUST_ENOUGH_BPS, "fq_codel")
    (marked,) = expect(lab, "pass", "bufferbloat", "--ecn", "ect1")

    expect(lab, "pass", "bufferbloat")
    assert (marked["lost"], marked["ecn"]["path"]) == (0, "marked")


def test_reordering_within_a_quarter_window_is_tolerated_and_more_is_not(lab):
    lab.serve("--mbm")

    lab.netem("delay 10ms reorder 100% gap 10", at=["up"])
    (slight,) = expect(lab, "pass", "paced")
    lab.netem("delay 45ms reorder 100% gap 20", at=["up"])
    (severe,) = expect(lab, "fail", "paced")

    assert slight["lost"] == 0 and slight["reordered"] > 10
    assert severe["reorder_extent"] > 3
