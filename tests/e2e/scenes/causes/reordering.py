"""What each situation of harness/situations/reordering.py must be diagnosed as."""

import pytest

from .common import check, figures, found, sources


def _evidence(phase, direction):
    (finding,) = [each for each in phase["findings"] if each["cause"] == "reordering"]
    assert finding["direction"] == direction
    assert "load balancing" in finding["advice"] and "cable or line" not in finding["advice"]
    return finding["evidence"]


def _shows(evidence, direction, percent):
    """It is a lower bound: a packet that no other of its connection passes is not seen."""
    (seen,) = figures(rf"At least ([\d.]+)% of the packets on the way {direction}", evidence)
    assert 0.6 * percent < seen < 1.3 * percent


def _is_late_by(evidence, late_ms):
    assert figures(r"about ([\d.]+) ms late", evidence) == [pytest.approx(late_ms, abs=2)]


def _has_no_faulty_link(result, phase, late_share=0):
    """After the load, up to a fifth of the packets that are later than a resend pass for lost."""
    assert "loss" not in dict(found(phase))
    after_load = result["after_load"]
    for direction in ("down", "up") if after_load else ():
        assert after_load["lost"][direction] <= late_share * after_load["packets"][direction] / 5


@check
def reordering(result, phase):
    evidence = _evidence(phase, "both")
    _shows(evidence, "down", 2)
    _shows(evidence, "up", 2)
    _is_late_by(evidence, 40)
    _has_no_faulty_link(result, phase, 0.02)


@check
def reordering_later_than_resends(result, phase):
    assert found(phase)[0] == ("reordering", "both")
    evidence = _evidence(phase, "both")
    _shows(evidence, "down", 10)
    _shows(evidence, "up", 10)
    _is_late_by(evidence, 80)
    # The count up is less an estimate of the D-SACKs that came too late to be read.
    assert phase["loss_ratio"]["down"] < 0.003 and phase["loss_ratio"]["up"] < 0.006
    _has_no_faulty_link(result, phase, 0.1)


@check
def reordering_over_http3(result, phase):
    _shows(_evidence(phase, "up"), "up", 5)
    _has_no_faulty_link(result, phase)


@check
def reordered_download_from_nginx_without_privilege(result, phase):
    assert sources(result) == ("timestamps", None)
    _shows(_evidence(phase, "down"), "down", 3)
    _has_no_faulty_link(result, phase, 0.03)


@check
def reordering_and_loss(result, phase):
    assert {("loss", "down"), ("reordering", "down")} <= set(found(phase))
    _shows(_evidence(phase, "down"), "down", 3)
    assert phase["loss_ratio"]["down"] == pytest.approx(0.03, abs=0.01)


@check
def harmless_reordering(result, phase):
    assert phase["flow"][-1]["late_packets"] > 100
    assert "reordering" not in dict(found(phase))
    _has_no_faulty_link(result, phase)
