"""RFC 8337 on a path with real delay: section 10's validation, an AQM, and reordering."""

import json
import shlex

from machine.lab import FRAME_BYTES

TARGET = ("--rate", "2.5Mbit", "--rtt", "50ms")
JUST_ENOUGH_BPS = 2_800_000


def run(lab, *args):
    """{name: finding} of `nqtrace mbm run`."""
    command = shlex.join(["nqtrace", "mbm", "run", "--json", *TARGET, *args, *lab.target])
    result = json.loads(lab.run("client", f"exec {command}", check=False).stdout)
    return {test["name"]: test for test in result["tests"]}


def outcomes(tests):
    return {test["outcome"] for test in tests.values()}


def test_real_tcp_reaches_the_target_on_a_path_that_only_just_passes(lab):
    lab.netem("delay 22ms")  # and 4.3 ms for a packet to pass the bottleneck
    lab.shape(JUST_ENOUGH_BPS, f"bfifo limit {11 * FRAME_BYTES}")
    lab.serve("--mbm")

    tests = run(lab)
    (phase,) = lab.measure("--direction", "up", "--mnp", "1", "--mps", "1", "--lowat", "off",
                           "--duration", "6")["phases"]

    assert outcomes(tests) == {"pass"}, tests
    assert phase["goodput_bps"]["up"] >= 2.5e6
    assert outcomes(run(lab, "--test", "sustained-bursts", "--rate", "3.2Mbit")) == {"fail"}


def test_an_aqm_passes_bufferbloat_where_a_deep_fifo_fails(lab):
    lab.netem("delay 10ms")
    lab.serve("--mbm")
    lab.shape(JUST_ENOUGH_BPS, "bfifo limit 1000000")
    assert outcomes(run(lab, "--test", "bufferbloat")) == {"fail"}

    lab.shape(JUST_ENOUGH_BPS, "fq_codel")
    marked = run(lab, "--test", "bufferbloat", "--ecn", "ect1")["bufferbloat"]

    assert outcomes(run(lab, "--test", "bufferbloat")) == {"pass"}
    assert (marked["outcome"], marked["lost"], marked["ecn"]["path"]) == ("pass", 0, "marked")


def test_reordering_within_a_quarter_window_is_tolerated_and_more_is_not(lab):
    lab.serve("--mbm")

    lab.netem("delay 10ms reorder 100% gap 10", at=["up"])
    slight = run(lab, "--test", "paced")["paced"]
    lab.netem("delay 45ms reorder 100% gap 20", at=["up"])
    severe = run(lab, "--test", "paced")["paced"]

    assert (slight["outcome"], slight["lost"]) == ("pass", 0) and slight["reordered"] > 10
    assert severe["outcome"] == "fail" and severe["reorder_extent"] > 3
