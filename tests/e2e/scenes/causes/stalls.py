"""What each situation of harness/situations/stalls.py must be diagnosed as."""

import pytest

from .common import NO_RATES, check, condition, figures, found, sources

STALLS = ("stalls", None)


def has_stalls(result, phase, length_ms, period_s):
    """The requests after the load are 10 ms apart, which is how well a stall can be timed."""
    (finding,) = (finding for finding in phase["findings"] if finding["cause"] == "stalls")
    ms, seconds = figures(r"about ([\d.]+) ms.*every ([\d.]+) s", finding["evidence"])
    assert ms == pytest.approx(length_ms, abs=10) and seconds == pytest.approx(period_s, abs=0.02)
    assert "need no load" in finding["evidence"] and "shaping will not help" in finding["advice"]
    assert not result["conditions"] and phase["shape_bps"] == NO_RATES
    return finding


@check
def radio_away(result, phase):
    # A fifth of the requests wait half a stall, and TCP can make that twice as long.
    assert 15 < has_stalls(result, phase, 200, 1)["ms"] < 50
    assert found(phase) == [STALLS] and phase["verdict"]["cause"] == "stalls"


@check
def short_stalls_down_to_nginx_over_http1_without_privilege(result, phase):
    has_stalls(result, phase, 70, 0.3)
    assert found(phase) == [STALLS] and sources(result) == ("timestamps", None)


@check
def long_stalls_over_http3(result, phase):
    has_stalls(result, phase, 1000, 3)
    assert found(phase) == [STALLS]


@check
def stalls_behind_a_deep_queue(result, phase):
    has_stalls(result, phase, 300, 1.5)
    assert found(phase) == [("bufferbloat", "down"), STALLS]
    assert 100 < phase["queueing_ms"]["down"] <= 210


@check
def starved_server_over_http3(result, phase):
    assert found(phase) == [("server_slow", None)] and not result["conditions"]
    # No request can lie unread for much longer than the server is stopped.
    unread_ms = sorted(probe["server_unread_ms"] for probe in phase["probes"]
                       if "server_unread_ms" in probe)
    assert 70 < unread_ms[9 * len(unread_ms) // 10] < 130


@check
def traffic_from_mid_test(result, phase):
    (ms,) = figures(r"still took (\d+) ms more", condition(result, "link_busy"))
    assert ms == pytest.approx(150, abs=5) and phase["shape_bps"] == NO_RATES
    assert phase["verdict"] is None and "still there after the load" in phase["verdict_reason"]
