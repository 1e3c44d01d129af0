"""What each situation of harness/situations/poor_scores.py must be diagnosed as."""

import pytest

from .common import NO_RATES, check, found


@check
def neighbour_fills_the_providers_link(result, phase):
    (finding,) = phase["findings"]
    assert finding["cause"] == "idle_delay" and finding["ms"] == pytest.approx(215, abs=3)
    assert "between 203.0.113.2 and 203.0.113.6" in phase["verdict"]["summary"]
    assert "distance, or a queue that other traffic keeps full" in finding["advice"]
    assert "Shaping at home will not help" in finding["advice"]
    assert phase["shape_bps"] == NO_RATES and not result["conditions"]


@check
def bbr_into_short_queues(result, phase):
    assert found(phase)[0] == ("own_loss", "both") and phase["class"] == "poor"
    assert min(phase["loss_ratio"].values()) > 0.2 and not result["conditions"]
    assert "--cc cubic" in phase["verdict"]["advice"]


@check
def neighbours_download_fills_the_providers_link(_, phase):
    assert found(phase)[0] == ("idle_delay", None) and 120 < phase["findings"][0]["ms"] <= 245
    assert "between 203.0.113.6 and 203.0.113.10" in phase["verdict"]["summary"]
    assert "Shaping at home will not help" in phase["verdict"]["advice"]
