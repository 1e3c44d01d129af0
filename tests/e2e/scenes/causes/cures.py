"""What each situation of harness/situations/cures.py must be diagnosed as."""

import pytest

from harness.lab import payload_bps

from .common import NO_RATES, check, figures, found


def _shapes_the_tunnel(phase, rate_bps):
    (kbps,) = figures(r"dev tun0 root cake bandwidth (\d+)kbit", phase["verdict"]["advice"])
    assert 0.8 * rate_bps < 1000 * kbps < rate_bps


@check
def tunnel_over_tcp(result, _):
    """The path's queues hold 15 ms at most."""
    assert result["trace"]["source"] == "timestamps"
    for phase in result["phases"]:
        assert found(phase) == [("tunnel", phase["direction"])] and phase["shape_bps"] == NO_RATES
        assert phase["tunnel"]["rtt_rise_ms"] < 20 and "over UDP" in phase["verdict"]["advice"]
    _shapes_the_tunnel(result["phases"][1], 8e6)


@check
def slow_tunnel_program(_, phase):
    """The device holds 500 packets of 1,400 bytes, which are read at 5 Mb/s."""
    assert found(phase) == [("tunnel", "up")] and "check its CPU" in phase["verdict"]["advice"]
    assert 200 < phase["tunnel"]["device_ms"] < 1.05 * 500 * 1400 * 8000 / 5e6
    assert phase["tunnel"]["sent_bps"] == pytest.approx(5e6, rel=0.05)
    _shapes_the_tunnel(phase, 5e6)


@check
def deep_queue_under_a_tunnel(_, phase):
    assert found(phase) == [("bufferbloat", "up")] and phase["tunnel"]["device_ms"] < 5
    assert "First test outside it" in phase["verdict"]["advice"]
    assert "`tc" not in phase["verdict"]["advice"] and phase["shape_bps"] == NO_RATES


@check
def local_fifo_under_a_tunnel(_, phase):
    assert found(phase) == [("tunnel", "up")] and 75 < phase["tunnel"]["lower_ms"] < 155
    assert "dev eth0 root cake bandwidth 5000kbit`" in phase["verdict"]["advice"]


@check
def half_duplex_radio(result, phase):
    """Alone, a download has all that the shaper allows."""
    assert {cause for cause, _ in found(phase)} == {"bufferbloat"}
    assert result["warning_codes"].count("half_duplex") == 1 and not result["conditions"]
    assert figures(r"alone got ([\d.]+) Mb/s", " ".join(result["warnings"])) == [
        pytest.approx(payload_bps(36), rel=0.1)]
    assert phase["shape_bps"] == NO_RATES and "kbit" not in str(phase["findings"])


@check
def codel_on_slow_dsl(_, phase):
    """Beside the upload, the uplink carries 66 bytes for each one to three frames that come."""
    assert "bufferbloat" not in {cause for cause, _ in found(phase)}
    frames = phase["goodput_bps"]["down"] / 1448
    assert 66 * frames / 3 < phase["ack_bps"]["up"] < 66 * frames
    assert phase["goodput_note"].startswith("the download's ACKs take the rest of the uplink")


@check
def nginx_with_lowat_on_a_slow_link(_, phase):
    advice = {finding["cause"]: finding["advice"] for finding in phase["findings"]}
    assert "may have a TCP_NOTSENT_LOWAT already" in advice["server_send_buffer"]
    assert "First set" not in advice["server_send_buffer"]
