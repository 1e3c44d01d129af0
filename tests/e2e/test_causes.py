"""Each situation of harness/situations.py gets its true cause: recorded, and in make accuracy live.

What is expected follows from how the situation is built.
"""

import os
import re

import pytest

from harness import recordings, saved
from harness.situations import SITUATIONS

CHECKS = {}


def check(function):
    CHECKS[function.__name__] = function
    return function


def found(phase):
    return [(finding["cause"], finding["direction"]) for finding in phase["findings"]]


def condition(result, code):
    """The message of the result's only condition."""
    (only,) = result["conditions"]
    assert only["code"] == code and only["message"] in result["warnings"]
    return only["message"]


def figures(pattern, text):
    return [float(figure) for figure in re.search(pattern, text).groups()]


@check
def bloated_dsl(result, phase):
    assert found(phase)[0] == ("bufferbloat", "up") and not result["conditions"]
    assert {cause for cause, _ in found(phase)} == {"bufferbloat"}
    assert "upload direction" in phase["verdict"]["advice"]
    assert 300 < phase["queueing_ms"]["up"] <= 620 and phase["queueing_ms"]["down"] <= 100


@check
def no_lowat_on_a_slow_uplink(result, phase):
    assert found(phase) == [("local_send_buffer", "up")] and not result["conditions"]
    assert phase["loss_kind"]["up"] == "own" and "the test's own" in phase["verdict"]["summary"]


@check
def policed_download(result, phase):
    assert found(phase) == [("loss", "down")] and not result["conditions"]
    assert phase["loss_ratio"]["down"] > 0.02 and "policer" in phase["verdict"]["advice"]
    assert phase["verdict"]["owner"] == "network"


@check
def policed_download_without_privilege(result, phase):
    assert result["trace"]["source"] == "timestamps"
    assert found(phase) == [("loss", "down")]
    assert (phase["loss_ratio"]["down"] is None) == ("server_trace" not in result)


@check
def slow_link_with_no_fault(result, phase):
    assert phase["verdict"]["cause"] == "none" and not result["conditions"]
    assert phase["loss_ratio"]["up"] > 0.1 and "the test's own" in phase["verdict"]["summary"]


@check
def random_loss(result, phase):
    assert found(phase) == [("loss", "both")] and "faulty link" in phase["verdict"]["advice"]
    assert min(phase["loss_ratio"].values()) > 0.03 and not result["conditions"]


@check
def jitter(result, phase):
    assert phase["verdict"]["cause"] == "none" and not result["conditions"]
    assert sum(phase["queueing_ms"].values()) < 10, "each queue holds 5 ms at most"
    assert 2 < result["idle"]["jitter_ms"] < 15 and 2 < phase["jitter_ms"] < 15


@check
def long_fat_path(result, _):
    for phase in result["phases"]:
        assert {cause for cause, _ in found(phase)} <= {"bufferbloat"}
        stage = "server" if phase["direction"] == "down" else "send_buffer"
        parts_ms = phase["breakdown"][f"self_{phase['direction']}"]["parts_ms"][stage]
        assert parts_ms["backlog"] < 2 < parts_ms["congestion_window"]


@check
def syn_limit(result, phase):
    (mps,) = figures(r"--mps (\d+)", condition(result, "syn_loss"))
    assert 25 <= mps < 50, "every other probe sends a SYN, and 25 a second pass"
    assert phase["confidence"]["responsiveness"] == "low" and not found(phase)


@check
def transparent_proxy(result, phase):
    assert figures(r"take ([\d.]+) ms more", condition(result, "proxy_on_path")) == [
        pytest.approx(60, abs=5)]
    assert phase["confidence"]["goodput"] == "low" and phase["verdict"] is None


@check
def changing_rate(result, phase):
    assert figures(r"download's rate moved between ([\d.]+) Mb/s and ([\d.]+)",
                   condition(result, "rate_unsteady")) == pytest.approx([8, 30], rel=0.2)
    assert phase["confidence"]["goodput"] == "low"


@check
def outage(result, phase):
    assert figures(r"for ([\d.]+) s, from ([\d.]+) s",
                   condition(result, "outage")) == pytest.approx([1.5, 5], abs=0.4)
    assert "uplink" not in " ".join(result["warnings"]) and not found(phase)


@check
def two_uplinks(result, phase):
    assert figures(r"about ([\d.]+) ms and ([\d.]+) ms",
                   condition(result, "multiple_paths")) == pytest.approx([10, 90], abs=2)
    assert phase["verdict"]["cause"] == "none"
    assert all(lane["network_queueing_ms"] < 7 for lane in phase["breakdown"].values())


@check
def another_download(result, phase):
    condition(result, "link_busy")
    assert phase["confidence"]["goodput"] != "high"
    assert {cause for cause, _ in found(phase)} == {"bufferbloat"}


@check
def mtu_black_hole(result, phase):
    assert "on the way up" in condition(result, "mtu_black_hole")
    assert result["status"] == "failed" and "MSS clamping" in result["error"]["message"]
    assert (phase["rpm"], phase["goodput_bps"]["up"]) == (None, None)


@check
def satellite(result, phase):
    assert phase["confidence"]["goodput"] != "high" and not result["conditions"]
    assert "--time-limit" in " ".join(result["warnings"])


@check
def ingress_shaper(result, phase):
    assert found(phase) == [("local_ingress_qdisc", "down")] and not result["conditions"]
    assert phase["verdict"]["owner"] == "client" and "on ifb7" in phase["verdict"]["advice"]


@check
def small_receive_window(result, phase):
    assert found(phase) == [("peer_window", "up")] and "tcp_rmem" in phase["verdict"]["advice"]


@check
def server_without_lowat_or_privilege(result, phase):
    assert result["trace"]["source"] == "timestamps"
    assert found(phase) == [("server_send_buffer", "down")]


@pytest.mark.sanitize
@pytest.mark.parametrize("name", SITUATIONS)
def test_recorded(name):
    result = saved.validate(recordings.rediagnosed(recordings.load(name)))

    CHECKS[name](result, result["phases"][0])


@pytest.mark.statistical
@pytest.mark.routers(2)
@pytest.mark.parametrize("name", SITUATIONS)
def test_live(lab, name):
    result = SITUATIONS[name](lab)

    if os.environ.get("NQTRACE_RECORD"):
        recordings.save(name, result)
    CHECKS[name](saved.validate(result), result["phases"][0])
