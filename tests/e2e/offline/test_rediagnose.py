"""`--rediagnose` draws all its conclusions from the record, and none from the old conclusions."""

import json

import pytest

from harness import recordings, saved
from harness.built import ROOT

RELEASES = ROOT / "tests/e2e/fixtures/releases"
HIGH = {"goodput": "high", "responsiveness": "high"}
LOW = {"goodput": "low", "responsiveness": "low"}


def diagnosed(name):
    return saved.validate(recordings.rediagnosed(recordings.load(name)))


def released(name):
    return json.loads((RELEASES / f"{name}.json").read_text())


def test_a_confidence_that_an_old_rule_lowered_rises_again():
    result = diagnosed("jitter")
    (phase,) = result["phases"]
    phase |= {"draft_confidence": HIGH, "confidence": LOW}
    result["conditions"] = [{"code": "outage", "message": "A rule saw an outage."}]

    again = recordings.rediagnosed(result)

    assert (again["phases"][0]["confidence"], again["conditions"]) == (HIGH, [])


def test_a_condition_lowers_the_confidence_and_leaves_the_drafts():
    result = recordings.load("syn_limit")
    result["phases"][0]["draft_confidence"] = HIGH

    (phase,) = recordings.rediagnosed(result)["phases"]

    assert (phase["confidence"]["responsiveness"], phase["draft_confidence"]) == ("low", HIGH)


def test_a_released_results_confidence_rises_as_far_as_its_intervals_show():
    result = released("e17fbdb/concurrent")
    (phase,) = result["phases"]
    phase["confidence"] = LOW
    phase["intervals"][-1] |= {"goodput_stable": True, "responsiveness_stable": False}

    (again,) = recordings.rediagnosed(result)["phases"]

    assert again["confidence"] == {"goodput": "high", "responsiveness": "low"}


def test_a_warning_whose_wording_has_changed_appears_once():
    result = diagnosed("satellite")
    wording = result["warnings"]
    assert "long_round_trip" in result["warning_codes"]
    result["warnings"] = [f"In other words: {warning.upper()}" for warning in wording]

    assert recordings.rediagnosed(result)["warnings"] == wording


@pytest.mark.parametrize("release", ["9f2f1cd", "e17fbdb"])
def test_a_releases_warnings_are_drawn_again_or_kept_and_none_is_doubled(release):
    result = released(f"{release}/concurrent")
    (phase,) = result["phases"]
    phase["probe_counts"] |= {"finished": 98, "failed": 2, "overdue": 0}
    phase["cpu"]["busiest_thread_ratio"] = 0.99
    notice = "The -H headers were not sent to https://other.test, which is not the target."
    failed = "2 of 100 probes failed and are not in the score. The first: it was reset."
    result["warnings"] = [notice, failed, "This machine's CPU was the bottleneck, it then said.",
                          "With a round trip of 9 s, TCP changes its rate too slowly to see."]

    once = saved.validate(recordings.rediagnosed(result))

    assert once["warning_codes"] == [None, "cpu_bound", "probes_failed"]
    assert (once["warnings"][0], once["warnings"][2]) == (notice, failed)
    assert recordings.rediagnosed(once) == once


def test_the_first_releases_cap_for_missing_connections_stays():
    result = released("9f2f1cd/concurrent")
    (phase,) = result["phases"]
    phase["confidence"]["goodput"] = "medium"
    phase["intervals"][-1]["goodput_stable"] = True
    result["warnings"] = ["Only 2 of 8 load connections opened in time, so the link may not have "
                          "been full."]

    again = recordings.rediagnosed(result)

    assert again["phases"][0]["confidence"]["goodput"] == "medium"
    assert result["warnings"][0] in again["warnings"]


def test_each_phase_of_a_released_result_keeps_its_own_first_failure():
    result = released("e17fbdb/sequential")
    reasons = ["connection refused", "the server answered 503"]
    for phase in result["phases"]:
        phase["probe_counts"] |= {"finished": 98, "failed": 2, "overdue": 0}
    result["warnings"] = [f"2 of 100 probes failed and are not in the score. The first: {reason}."
                          for reason in reasons]

    again = recordings.rediagnosed(result)

    assert [phase["first_probe_failure"] for phase in again["phases"]] == reasons
    assert set(result["warnings"]) <= set(again["warnings"])


def test_a_code_that_holds_for_two_phases_is_one_series_of_metrics():
    result = released("e17fbdb/sequential")
    result["conditions"] = [{"code": "outage", "message": "Down.", "phase": index}
                            for index in (0, 1)]

    metrics = recordings.report(result, "--format", "prom")

    assert metrics.count('code="outage"') == 1
    saved.check_metrics(metrics)
