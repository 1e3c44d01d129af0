"""What each situation of harness/situations/policers.py must be diagnosed as."""

import pytest

from .common import check, figures, found


def policed_mbps(phase):
    (loss,) = (finding for finding in phase["findings"] if finding["cause"] == "loss")
    return figures(r"about ([\d.]+) Mb/s after", loss["evidence"])[0]


@check
def policed_both_ways(result, phase):
    assert found(phase)[0] == ("loss", "both") and not result["conditions"]
    assert policed_mbps(phase) == pytest.approx(25, rel=0.1)


@check
def small_bucket_up_without_privilege(result, phase):
    assert ("loss", "up") in found(phase) and phase["loss_kind"]["down"] != "without_queue"


@check
def policed_upload_to_nginx_without_privilege(result, phase):
    assert phase["queueing_ms"]["up"] is None, "only the burst can tell"
    assert ("loss", "up") in found(phase) and phase["loss_kind"]["down"] != "without_queue"
    assert policed_mbps(phase) == pytest.approx(8, rel=0.1)


@check
def small_bucket_up_to_nginx_without_privilege(result, phase):
    assert phase["loss_kind"]["up"] == "policer_or_buffer"
    assert not phase["verdict"] or phase["verdict"]["cause"] not in ("none", "own_loss", "loss")


@check
def small_buffer_up_and_a_deep_queue_down(result, phase):
    assert found(phase)[0] == ("bufferbloat", "down")
    assert "loss" not in (cause for cause, _ in found(phase))
