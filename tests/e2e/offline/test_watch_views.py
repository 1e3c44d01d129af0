"""A saved watch in each view, and beside another."""

import csv
import json

import pytest

from harness import nqtrace, pages, saved
from harness.built import ROOT
from release import surface
from scenes.watch_views import page_text


def stored():
    """The walkthrough's first watch."""
    return json.loads((ROOT / "tests/e2e/fixtures/watch-nginx.json").read_text())


def output(here, *args):
    process = here.call(*args)
    assert process.status == 0, process
    return process.stdout


def test_every_view_gives_the_documents_figures(here, browser):
    watch = saved.validate(stored(), "watch")
    here.write("watch.json", json.dumps(watch))
    text = output(here, "report", "-v", "watch.json", "-o", "a.csv", "-o", "a.prom", "-o", "a.html")
    (row,) = csv.DictReader((here.directory / "a.csv").open())
    metrics = (here.directory / "a.prom").read_text()
    page = page_text(browser, here.directory / "a.html")

    (socket,), finding = watch["sockets"], watch["findings"][0]
    assert nqtrace.parse(output(here, "report", "--json", "watch.json")) == watch
    saved.check_metrics(metrics)
    for stage, ms in socket["stages_ms"].items():
        sample = surface.series(metrics).get(
            ("nqtrace_watch_stage_seconds", frozenset({("comm", "nginx"), ("stage", stage)})))
        if ms is None:
            assert (row[f"{stage}_ms"], sample) == ("", None)
            assert socket["stages_reason"][stage] in text
        else:
            assert (float(row[f"{stage}_ms"]), 1000 * float(sample)) == pytest.approx((ms, ms))
            assert float(row[f"{stage}_p99_ms"]) == socket["percentiles_ms"][stage]["p99"]
    for view in (" ".join(text.split()), page):
        assert finding["evidence"] in view and socket["remote"] in view
        assert f"p99 {socket['percentiles_ms']['network']['p99']:.1f}" in view
    assert max(map(len, text.splitlines())) <= 80


def test_a_comparison_pairs_processes_by_name_and_says_what_has_no_mean(here, browser):
    a, b = stored(), stored()
    (nginx,) = b["processes"]
    a["processes"].append(nginx | {"comm": "sshd"})
    nginx["stages_ms"] = nginx["stages_ms"] | {"send_buffer": None}
    nginx["stages_at_least_ms"] = nginx["stages_at_least_ms"] | {"send_buffer": 900}
    page = page_text(browser, pages.write(here.directory, "compare", a, b))
    text = output(here, "compare", "a.json", "b.json")
    (process,) = nqtrace.parse(
        output(here, "compare", "--json", "a.json", "b.json"))["comparison"]["processes"]

    (row,) = (row for row in process["rows"] if row["label"] == "send buffer")
    assert (row["a"], row["b"]) == (a["processes"][0]["stages_ms"]["send_buffer"], None)
    for view in (" ".join(text.split()), page):
        assert "Only A has sockets of sshd" in view and "it is at least 900 ms" in view
    assert max(map(len, text.splitlines())) <= 80


def test_a_watch_is_not_compared_with_a_test_nor_opened_with_a_wrong_type(here):
    watch = stored()
    here.write("watch.json", json.dumps(watch))
    here.write("test.json", saved.FIXTURE.read_text())
    watch["sockets"][0]["stages_ms"]["qdisc"] = "slow"
    here.write("bad.json", json.dumps(watch))

    assert "watch.json is a watch and test.json a test" in nqtrace.error_line(
        here.call("compare", "test.json", "watch.json"), 1)
    assert "stages_ms.qdisc" in nqtrace.error_line(here.call("report", "bad.json"), 1)
