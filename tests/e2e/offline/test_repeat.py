"""What `--repeat` refuses, error bars in the views, and `report --rediagnose`."""

import json
import re

import pytest

from harness import nqtrace, recordings, saved
from release import FOLDER


def diagnosed(name):
    return recordings.rediagnosed(recordings.load(name))


def scored(rpm, low, high):
    result = diagnosed("jitter")
    result["phases"][0] |= {"rpm": rpm, "rpm_interval": {"low": low, "high": high}}
    return result


@pytest.mark.parametrize("words, complaint", [
    (("--repeat", 0), "--repeat"), (("--repeat", 2, "--events"), "--events"),
    (("--repeat", 2, "nq.test:2"), "several targets"), (("--repeat", 2, "-o", "a.csv"), ".html")])
def test_what_repeat_cannot_do_is_refused_before_any_test(here, words, complaint):
    assert complaint in nqtrace.error_line(here.call(*words, "nq.test:1"), 2)


@pytest.mark.parametrize("result, shown", [
    ((384.6, 341, 428), "380 RPM (fair), likely 340 to 430"),
    ((2154, 2148.5, 2160), "2154 RPM (good), likely 2148 to 2160"),
    ((297.9, 270, 330), "298 RPM (poor), likely 270 to 330")])
def test_the_rpm_is_rounded_to_what_is_known_but_never_into_another_class(result, shown):
    assert shown in recordings.report(scored(*result))


@pytest.mark.parametrize("other, words", [((420, 380, 465), "within"),
                                          ((520, 470, 575), "more than")])
def test_compare_says_whether_a_difference_is_noise(here, other, words):
    files = [here.write(f"{name}.json", json.dumps(scored(*figures)))
             for name, figures in (("a", (380, 340, 425)), ("b", other))]

    assert f"RPM is {words} the noise" in here.call("compare", *files).stdout


def test_the_summary_has_the_first_finding_and_the_other_views_have_all():
    result = diagnosed("random_loss")
    (phase,) = result["phases"]
    phase["findings"].append(diagnosed("ingress_shaper")["phases"][0]["findings"][0])
    result["conditions"] = diagnosed("outage")["conditions"]
    brief, full = (" ".join(recordings.report(result, *args).split()) for args in ((), ("-v",)))
    metrics = recordings.report(result, "--format", "prom")

    assert phase["findings"][0]["advice"] in brief and "Also found: local_ingress_qdisc" in brief
    assert re.search(r"Jitter \S+ ms idle, \S+ ms loaded Loss \S+% down, \S+% up", brief)
    assert len(recordings.report(result).splitlines()) <= 14 + brief.count("One connection")
    for finding in phase["findings"]:
        assert finding["evidence"] in full and finding["advice"] in full
        assert finding["evidence"] not in brief
        value = re.search(rf'^nqtrace_finding_seconds{{.*cause="{finding["cause"]}".* (\S+)$',
                          metrics, re.M)[1]
        assert float(value) == pytest.approx(finding["ms"] / 1000)
    assert 'code="outage"} 1' in metrics and 'cause="loss"} 1' in metrics
    saved.check_metrics(metrics)


@pytest.mark.extended
def test_the_page_shows_the_findings_the_interval_and_repeated_runs(here, browser):
    result = diagnosed("random_loss")
    repeated = {"schema": 1, "status": "ok", "error": None, "repeat": 2, "runs": [result, result],
                "rpm": {"median": 384.6, "low": 341, "high": 428}}
    for name, document in (("one", result), ("two", repeated)):
        browser.open(here.write(f"{name}.html", recordings.report(document, "--format", "html")))
        text = browser.texts("main")[0]

        assert result["phases"][0]["findings"][0]["evidence"] in text
        assert re.search(r"likely \d+ to \d+", text) and "also without load" in text
        assert not re.search(r"\b(null|undefined|NaN|false)\b", text)
        assert (browser.complaints, browser.requests) == ([], [])
    assert browser.texts("h1")[0] == "380 RPM, likely 340 to 430"


@pytest.mark.parametrize("name", ["concurrent", "demo", "sequential", "partial", "interrupted",
                                  "failed", "without_an_rpm", "untraced_and_below_threshold"])
def test_a_result_of_the_first_release_is_diagnosed_again_and_keeps_what_it_measured(name):
    then = json.loads((FOLDER / "9f2f1cd" / f"{name}.json").read_text())

    now = saved.validate(recordings.rediagnosed(then))

    assert now["status"] == then["status"]
    for old, new in zip(then["phases"], now["phases"], strict=True):
        assert all(new[key] == old[key] for key in ("rpm", "goodput_bps", "probes", "sockets"))
        assert new["loss_ratio"]["down"] is None
        assert new["verdict"]["cause"] if new["verdict"] else new["verdict_reason"]
    assert not re.search(r"\b(null|nan)\b", recordings.report(now, "-v"))


@pytest.mark.parametrize("old, new", [('"role": "ingress"', '"role": "possible"'),
                                      ('"above": null, "rate', '"above": 0, "rate'),
                                      ('"parent": "root"', '"parent": ""'),
                                      ('"device": "ifb7"', '"device": "gone"'),
                                      ('"outcome": "ok"', '"outcome": "unfinished"')])
def test_an_edited_result_is_diagnosed_as_far_as_it_goes(old, new):
    text = json.dumps(recordings.load("ingress_shaper"))
    assert old in text

    (phase,) = recordings.rediagnosed(json.loads(text.replace(old, new)))["phases"]

    assert phase["verdict"] or phase["verdict_reason"]


def test_only_the_result_of_a_test_can_be_diagnosed_again(here):
    process = here.call("report", "--rediagnose", FOLDER / "9f2f1cd/suite_plan.json")

    assert "not an RFC 8337 suite" in nqtrace.error_line(process, 2)


def test_a_median_with_a_wide_interval_is_not_compared_with_high_confidence(here):
    result = scored(380, 340, 425)
    result["phases"][0]["confidence"]["responsiveness"] = "high"
    series = {"schema": 1, "nqtrace": result["nqtrace"], "status": "ok", "error": None, "repeat": 2,
              "rpm": {"median": 380, "low": 250, "high": 580}, "runs": [result, result]}
    files = [here.write(f"{name}.json", json.dumps(document))
             for name, document in (("a", result), ("b", series))]

    text = " ".join(here.call("compare", *files).stdout.split())

    assert "B's RPM (both) has only medium confidence" in text and "A's RPM" not in text
