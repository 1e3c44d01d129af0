"""`--repeat`: each whole run, and their median."""

import re
from statistics import median

import pytest

from harness import nqtrace, recordings, saved

QUICK = ("--duration", 1, "--id", 0.25)


def test_repeat_gives_each_whole_run_and_their_median(lab):
    process = nqtrace.call(lab, "demo", "--json", "--repeat", 3, *QUICK, "--min-rpm", 1e8,
                           "-o", "three.json")

    assert "is below --min-rpm" in nqtrace.error_line(process, 3)
    document = nqtrace.parse(process.stdout)
    scores = [saved.validate(run)["phases"][0]["rpm"] for run in document["runs"]]
    rpm = document["rpm"]
    assert len(scores) == 3 and rpm["low"] < rpm["median"] == median(scores) < rpm["high"]
    text = nqtrace.call(lab, "report", "--rediagnose", "three.json").stdout
    assert re.search(r"^Median +\d+ RPM \(\w+\), likely \d+ to \d+$", text, re.M), text
    assert f"=== Run {scores.index(rpm['median']) + 1}, nearest the median" in text
    compared = nqtrace.call(lab, "compare", "--json", "three.json", "three.json")
    (pair,) = nqtrace.parse(compared.stdout)["comparison"]["phases"]
    assert pair["rows"][0]["a"] == rpm["median"] and pair["rpm_within_noise"]


def test_a_sequential_test_has_a_median_for_each_phase(lab):
    document = nqtrace.demo(lab, "-s", "--repeat", 2, *QUICK)

    for number, way in enumerate(("down", "up")):
        assert document["rpm"][way]["median"] == pytest.approx(
            median(run["phases"][number]["rpm"] for run in document["runs"]))


def test_a_run_that_fails_ends_the_series_and_is_kept(lab):
    process = nqtrace.call(lab, "--json", "--repeat", 5, "nq.test:1")

    assert "refused" in nqtrace.error_line(process, 1)
    document = nqtrace.parse(process.stdout)
    assert (document["status"], len(document["runs"]), document["rpm"]["median"]) == (
        "failed", 1, None)
    assert "Nothing was measured" in recordings.report(document)
