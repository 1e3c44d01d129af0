"""The HTML views, as Chromium shows them."""

import json
import re
import subprocess

import pytest

from harness import pages, saved
from harness.built import BINARY

HOSTILE = ("</script><img src=x onerror=\"window.ran=1\"><!--<script>\u2028"
           "<script>window.ran=1</script>&lt;@document@")
AXIS_LABELS = """[...document.querySelectorAll(".plot")].map(plot =>
    [...plot.querySelectorAll(".dygraph-axis-label-x")].map(label => label.innerText).join())"""


@pytest.fixture
def show(browser, tmp_path):
    """Opens a command's page and returns its text. The page must stay quiet to the test's end."""
    def open_page(command, *documents, **window):
        browser.open(pages.write(tmp_path, command, *documents), **window)
        return browser.texts("main")[0]
    yield open_page
    assert (browser.complaints, browser.requests) == ([], [])


def sweep():
    def row(lowat, delay_ms):
        figures = {"rpm": 300, "self_rpm": 200, "goodput_bps": 19e6, "send_buffer_ms": delay_ms,
                   "unsent_bytes": 4096, "cpu_ratio": None}
        spread = {key: value and {"min": value / 2, "max": value * 2}
                  for key, value in figures.items()}
        return {"lowat": lowat, "cc": "cubic", **figures, "spread": spread,
                "runs": [saved.fixture()]}
    return {"schema": 1, "status": "ok", "error": None, "target": "nq.test", "scenario": None,
            "repeat": 3, "rows": [row("off", 400), row("16k", 8)], "recommended": "16k",
            "recommendation": {"lowat": "16k", "cc": "cubic", "bytes": 16384, "reason": "Quickest.",
                               "setsockopt": "setsockopt(fd)", "sysctl": "sysctl -w lowat=16384"},
            "notes": ["A note."]}


def suite():
    plan = json.loads(subprocess.check_output([BINARY, "mbm", "plan", "--json", "--rate", "2.5Mbit",
                                               "--rtt", "50ms", "--test", "paced,bufferbloat"]))
    paced, scan = plan["tests"]
    paced |= {"outcome": "fail", "reason": "3 lost", "sent": 140, "lost": 3, "ce": 0,
              "sequential_path": [[0, 0], [45, 1], [90, 2], [135, 3]],
              "ecn": {"sent": "ect1", "path": "kept"}}
    scan |= {"outcome": "pass", "reason": "soon", "scan": [{"window": 11, "rtt_ms": 50},
                                                           {"window": 20, "rtt_ms": 87}]}
    return plan | {"status": "ok", "target": "nq.test"}


def inputs(view):
    """The command and the documents that give this view."""
    result = saved.fixture()
    return {"result": ["report", result], "comparison": ["compare", result, saved.fixture()],
            "sweep": ["report", sweep()], "mbm": ["report", suite()],
            "segments": ["report", {"schema": 1, "status": "ok", "results": [result], "paths": [{
                "direction": "up", "summary": "It is here.", "appears_before": "b", "segments": [
                    {"from": "a", "to": "b", "rpm": 300, "queueing_ms": 9,
                     "added_ms": 9}]}]}]}[view]


def poisoned(value, keep):
    """`value` with HOSTILE after every string, but for those under the keys in `keep`."""
    if isinstance(value, dict):
        return {key: item if key in keep else poisoned(item, keep) for key, item in value.items()}
    if isinstance(value, list):
        return [poisoned(item, keep) for item in value]
    return value + HOSTILE if isinstance(value, str) else value


def test_a_suite_draws_the_sequential_path_between_its_two_lines(show, browser):
    text = show("report", suite())
    assert browser.texts("h1")[0].endswith(": fail") and "3 lost" in text
    assert text.count("losses and marks against packets") == text.count("against window") == 1


def test_a_result_leads_with_its_verdict_and_has_every_chart(show, browser):
    result = saved.fixture()
    phase = result["phases"][0]
    text = show("report", result)
    assert browser.texts("h1, h2")[0] == phase["verdict"]["summary"]
    assert phase["verdict"]["advice"].replace("`", "") in text
    assert f"{phase['rpm']:.0f} RPM, {phase['class']}" in text
    titles = "\n".join(browser.texts("h3"))
    assert re.search("Goodput.*Delay of each request.*RTT.*Congestion window.*Unsent.*Qdisc.*"
                     "CE marks.*Retransmissions", titles, re.DOTALL)
    assert browser.texts(".bar-row:has(.histogram) > span")[0].startswith("Idle")
    assert not re.search(r"\b(null|undefined|NaN)\b", text)


@pytest.mark.parametrize("view", ["result", "comparison", "sweep", "mbm", "segments"])
def test_each_view_fits_a_phone_and_has_a_dark_form(show, browser, view):
    show(*inputs(view), width=390, scheme="dark")
    assert browser.texts("h1")
    assert browser.evaluate("document.documentElement.scrollWidth") == 390
    background = browser.evaluate("getComputedStyle(document.body).backgroundColor")
    assert max(map(int, re.findall(r"\d+", background)), default=255) < 64
    assert browser.evaluate("getComputedStyle(document.body).color") != "rgb(0, 0, 0)"


def test_pointing_at_a_probe_gives_its_stages_and_null_is_not_zero(show, browser):
    result = saved.fixture()
    for probe in result["phases"][0]["probes"]:
        if probe["stages_ms"]:
            probe["stages_ms"] = dict.fromkeys(probe["stages_ms"], 0)
            probe["stages_ms"] |= {"send_buffer": 123, "qdisc": None}
        probe["http_ms"] = 150
    show("report", result)
    browser.mouse("Moved", ".plot.tall", 0.6)
    tip = " ".join(browser.texts("#tip")[0].split())
    for line in ("send buffer 123 ms", "qdisc not measured", "server 0 ms", "not traced 27 ms"):
        assert line in tip


def test_zooming_one_chart_zooms_all_and_a_double_click_goes_back(show, browser):
    result = saved.fixture()
    result["phases"] = result["phases"][-1:]
    show("report", result)
    whole = browser.evaluate(AXIS_LABELS)
    assert len(whole) >= 4 and len(set(whole)) == 1
    for action, share in (("Pressed", 0.4), ("Moved", 0.6), ("Released", 0.6)):
        browser.mouse(action, ".plot.tall", share, clicks=1)
    zoomed = browser.evaluate(AXIS_LABELS)
    assert len(set(zoomed)) == 1 and zoomed != whole
    for action in ("Pressed", "Released"):
        browser.mouse(action, ".plot", 0.5, clicks=2)
    assert browser.evaluate(AXIS_LABELS) == whole


def test_a_failed_result_with_no_phases_shows_its_error(show, browser):
    error = {"kind": "connect", "message": "cannot connect to nq.test"}
    result = saved.fixture() | {"status": "failed", "error": error, "phases": []}
    text = show("report", result)
    assert browser.texts("h1") == ["The test failed"]
    assert error["message"] in text


def test_a_phase_cut_short_before_any_data_shows_nothing_as_zero(show):
    result = saved.fixture() | {"status": "interrupted", "warnings": ["A warning."],
                                "error": {"kind": "interrupted", "message": "by a signal"}}
    phase = result["phases"][0]
    phase |= {"probes": [], "sockets": [], "intervals": [], "rpm": None, "verdict": None,
              "breakdown": dict.fromkeys(phase["breakdown"])}
    text = show("report", result)
    for line in ("partial: by a signal", "A warning.", "Responsiveness\nnot measured",
                 "Goodput not measured", "Smoothed RTT not measured"):
        assert line in text


def test_a_comparison_names_the_stage_that_changed_and_the_settings_that_differ(show, browser):
    results = saved.fixture(), saved.fixture()
    for result, lowat, rpm, delay_ms in zip(results, ("off", "16k"), (100, 400), (500, 5)):
        result["parameters"]["lowat"] = lowat
        result["phases"][0]["rpm"] = rpm
        result["phases"][0]["breakdown"]["foreign"]["stages_ms"]["send_buffer"] = delay_ms
    text = show("compare", *results)
    assert browser.texts("h1")[0] == "RPM 100 → 400 +300 300% better"
    assert "send buffer stage of a request on a new connection: 500 ms → 5 ms" in text
    assert "lowat\toff\t16k" in text


def test_a_sweep_leads_with_its_recommendation_and_leaves_its_runs_out(show, browser):
    text = show("report", sweep())
    assert browser.texts("h1") == ["lowat 16k with cubic"]
    assert "sysctl -w lowat=16384" in text
    cells = browser.texts("tr.marked td")
    assert (cells[1], cells[-1].strip()) == ("8 ms\n4 ms to 16 ms", "not measured")
    assert len(browser.texts(".whisker")) == 2 * 5
    assert '"runs"' not in browser.texts("#document")[0]


# With the names that choose a chart kept, the text reaches the charts too.
@pytest.mark.parametrize("keep", [(), ("lane", "direction")], ids=["every string", "in charts"])
@pytest.mark.parametrize("view", ["result", "comparison", "sweep", "mbm", "segments"])
def test_hostile_text_stays_text(show, browser, view, keep):
    command, *documents = inputs(view)
    documents[0] |= {"warnings": [""], "error": {"kind": "", "message": ""}}
    text = show(command, *poisoned(documents, keep))
    if (view, bool(keep)) == ("result", True):
        browser.mouse("Moved", "section:has(.plot.tall) ~ section .plot:not(.tall)", 0.8)
        assert "</script><img" in browser.texts("#tip")[0]
    assert '</script><img src=x onerror="window.ran=1"><!--<script>' in text
    assert browser.evaluate("[window.ran, document.images.length, document.scripts.length]") == [
        None, 0, 3]


def test_the_page_carries_the_licence_and_its_policy_stops_a_request(browser, tmp_path):
    page = pages.write(tmp_path, "report", saved.fixture())
    assert "Permission is hereby granted" in page.read_text()
    assert "sourceMappingURL" not in page.read_text()
    browser.open(page)
    assert browser.evaluate("""new Promise(done => {
        addEventListener("securitypolicyviolation", event => done(event.effectiveDirective));
        fetch("http://127.0.0.1/").catch(() => setTimeout(done, 1000));
    })""") == "connect-src"
    assert browser.complaints


@pytest.mark.extended
def test_a_ten_minute_run_stays_under_10_mb_with_every_probe(show, browser, tmp_path):
    show("report", pages.ten_minute_result())
    assert (tmp_path / "page.html").stat().st_size < 10_000_000
    counts = re.findall(r"(\d+) \w+ probes", "\n".join(browser.texts("h3")))
    assert sum(map(int, counts)) == 60_000
    assert len(browser.texts(".plot:not(.tall)")) == 7, "goodput, and six charts of the sockets"
