"""What is true of every result, and the ways to read one."""

import re

import pytest

from harness import nqtrace

NO_RATES = {"down": None, "up": None}
CHECKS = {}


def check(function):
    CHECKS[function.__name__] = function
    return function


def judge(name, result):
    """Hold a result to what is true of every result, and to its own check."""
    for lane in (lane for phase in result["phases"] for lane in phase["breakdown"].values()):
        if lane and lane["attributed"]:
            _check_sums(lane)
    CHECKS[name](nqtrace.candid(result), result["phases"][0])


def _check_sums(lane):
    """The tolerances are for a recording, whose times are rounded to 0.01 ms."""
    stages_ms = lane["stages_ms"]
    assert lane["network_base_ms"] + lane["network_queueing_ms"] == pytest.approx(
        stages_ms["network"], abs=0.01)
    for stage, parts_ms in lane["parts_ms"].items():
        if None not in parts_ms.values():
            assert sum(parts_ms.values()) == pytest.approx(stages_ms[stage], abs=0.05), stage


def found(phase):
    return [(finding["cause"], finding["direction"]) for finding in phase["findings"]]


def condition(result, code):
    """The message of the result's only condition."""
    (only,) = result["conditions"]
    assert only["code"] == code and only["message"] in result["warnings"]
    return only["message"]


def figures(pattern, text):
    return [float(figure) for figure in re.search(pattern, text).groups()]


def link(named):
    """The TTLs at the two ends of a link, or of several."""
    return named and (named["after_ttl"], named["ttl"])


def sources(result):
    return result["trace"]["source"], result["server_trace"]["source"]


def server_parts_ms(phase, lane="self_down"):
    return phase["breakdown"][lane]["parts_ms"]["server"]


def has_only_queue(phase, direction, limit_ms):
    """Six flows keep a FIFO more than half full, and the other direction has next to none."""
    other = "up" if direction == "down" else "down"
    assert limit_ms / 2 < phase["queueing_ms"][direction] < 1.05 * limit_ms
    assert phase["queueing_ms"][other] < 10


def is_told_to_shape(phase, direction, rate_bps):
    assert phase["link_bps"][direction] == pytest.approx(rate_bps, rel=0.05)
    advice = " ".join(finding["advice"] for finding in phase["findings"])
    (kbps,) = figures(rf"SQM:[^.]* {direction}load (\d+)", advice)
    assert 0.85 * rate_bps < 1000 * kbps == phase["shape_bps"][direction] < rate_bps
