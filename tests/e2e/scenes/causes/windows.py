"""What each situation of harness/situations/windows.py must be diagnosed as."""

import pytest

from .common import check, found, sources

KIB = 1024


def window_bps(size_bytes, rtt_ms):
    return 8e3 * size_bytes / rtt_ms


def limits(phase):
    return {direction: one["limit"] for direction, one in phase["one_connection"].items() if one}


@check
def stock_upload_window_on_a_long_path(_, phase):
    assert found(phase) == [("stream_window", "up")] and limits(phase) == {"up": "stream_window"}
    (finding,) = phase["findings"]
    assert 0.75 < finding["limit_bps"] / window_bps(64 * KIB, 160) <= 1
    assert "http2_body_preread_size" in finding["advice"] and "LOWAT" not in finding["advice"]
    granted_bytes = phase["first_connection"]["up"]["stream_window_bytes"]
    assert granted_bytes == pytest.approx(64 * KIB, rel=0.1)


@check
def rate_limit_in_nginx(result, phase):
    assert sources(result) == ("timestamps", None) and limits(phase) == {"down": "unreported"}
    one = phase["one_connection"]["down"]
    assert one["bps"] == pytest.approx(8 * 400 * KIB, rel=0.1) and "limit_rate" in one["summary"]


@check
def small_send_buffers(result, phase):
    assert limits(phase) == {"down": "send_buffer", "up": "send_buffer"} and not result["trial"]
    for direction, where in (("down", "tcp_wmem there"), ("up", "tcp_wmem here")):
        one = phase["one_connection"][direction]
        assert 0.6 < one["bps"] / window_bps(64 * KIB, 100) <= 1 and where in one["summary"]


@check
def small_receive_windows_that_the_load_hides(_, phase):
    assert limits(phase) == {"down": "peer_window", "up": "peer_window"}
    assert set(found(phase)) == {("peer_window", "down"), ("peer_window", "up")}
    for finding in phase["findings"]:
        # The kernel keeps up to half of a receive buffer for its overhead.
        assert 0.45 < finding["limit_bps"] / window_bps(64 * KIB, 80) <= 1


@check
def random_loss_holds_one_download(result, phase):
    assert found(phase) == [("loss", "down")] and limits(phase) == {"down": "loss"}
    assert result["trial"]["duration_s"] == {"down": pytest.approx(2.5, abs=0.2), "up": None}
    by_mathis_bps = 1.22 * window_bps(1448, 20) / 0.03 ** 0.5
    assert 0.4 < phase["findings"][0]["limit_bps"] / by_mathis_bps < 1.5
    assert phase["one_connection"]["down"]["summary"]
