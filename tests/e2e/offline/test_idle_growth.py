"""`compare` and the trend on idle latency that has grown, and on whose loss a figure is.

fixtures/idle has real downloads, without their long lists, through four routers. Link 2 has 20 ms,
and link 4 carries 20 Mb/s with a FIFO of 200 ms. In `neighbour`, iperf3 fills that link. In
`another_device` the FIFO is link 2's, and iperf3 fills it from the first router. In `late_router`,
the third router holds its own answers for 150 ms.
"""

import csv
import json
import random
import re

import pytest

from harness import built, nqtrace, pages
from scenes.trend import HOSTILE, MONDAY_S, UTC, save, trend

HOP_3, HOP_4 = "203.0.113.6", "203.0.113.10"
NO_HELP = "shaping at home will not help"


def run(name, *changes):
    result = json.loads((built.ROOT / f"tests/e2e/fixtures/idle/{name}.json").read_text())
    for change in changes:
        change(result)
    return result


def phase(**keys):
    return lambda result: result["phases"][0].update(keys)


def hop(ttl, /, **keys):
    return lambda result: result["phases"][0]["hops"][ttl - 1].update(keys)


def silent(ttl):
    return hop(ttl, address=None, idle_ms=None)


def path(**keys):
    return lambda result: result["path"].update(keys)


def idle(**keys):
    return lambda result: result["idle"].update(keys)


def longer(from_ttl, ms):
    def change(result):
        result["idle"]["latency_ms"] += ms
        result["idle"]["samples_ms"] = [each + ms for each in result["idle"]["samples_ms"]]
        result["phases"][0]["base_rtt_ms"] += ms
        for each in result["phases"][0]["hops"][from_ttl - 1:]:
            each["idle_ms"] += ms
    return change


def compared(here, a, b, *options):
    files = [here.write(f"{side}.json", json.dumps(result)) for side, result in zip("ab", (a, b))]
    process = here.call("compare", *options, *files)
    assert process.status == 0, process
    return nqtrace.parse(process.stdout)["comparison"] if "--json" in options else process.stdout


def flowed(text):
    return " ".join(text.split())


def link_of(found):
    return found["link"] and (found["link"]["after_ttl"], found["link"]["ttl"])


def test_a_neighbours_queue_is_named_with_its_link_in_every_view(here, browser):
    a, b = run("quiet"), run("neighbour")
    found = compared(here, a, b, "--json")["idle"]
    text = compared(here, a, b, "-o", "c.html", "-o", "c.json")
    browser.open(here.directory / "c.html")

    assert (found["kind"], link_of(found)) == ("beyond_line", (3, 4))
    # CUBIC keeps a FIFO between 70% full and full.
    assert 140 < found["link"]["ms"] < 200 and 140 < found["change_ms"] < 200
    assert f"between {HOP_3} and {HOP_4}" in found["summary"] and NO_HELP in found["summary"]
    assert "rerouted" not in found["summary"]
    assert found["summary"] in flowed(text) and found["summary"] in browser.texts(".notice")
    assert re.findall(r"^ +\d (\S+) .* <- here$", text, re.M) == [HOP_4]
    assert [line.split()[1] for line in browser.texts(".idle-hops tr.marked")] == [HOP_4]
    assert here.call("report", "c.json").stdout == text and not browser.complaints


WIFI = path(wireless=True)
NO_HOPS = phase(hops=None)
SILENT_SERVER = [hop(5, ttl=None), silent(4)]
CASES = {
    "another device": ([], "another_device", [], "own_line", (1, 2), "your router will help"),
    "behind a modem": ([hop(2, idle_ms=1)], "quiet", [hop(2, idle_ms=1), longer(3, 90)],
                       "own_line", (2, 3), "your router will help"),
    "past the line": ([], "quiet", [longer(3, 90)], "beyond_line", (2, 3), "unless the link was"),
    "the last link": ([], "quiet", [longer(5, 90)], "beyond_line", (4, 5), "try another server"),
    "wi-fi": ([WIFI], "quiet", [WIFI, longer(1, 90)], "first_link", (0, 1), "the radio link"),
    "a tunnel": ([hop(1, idle_ms=19)], "quiet", [hop(1, idle_ms=19), longer(1, 90)], "own_line",
                 (0, 1), "may be your own line"),
    "a late router": ([], "late_router", [], None, None, None),
    "a late router and a queue": ([], "neighbour", [hop(2, idle_ms=190)], "beyond_line", (3, 4),
                                  NO_HELP),
    "a router that was late": ([hop(3, idle_ms=170)], "another_device", [], "own_line", (1, 2),
                               "your router will help"),
    "a silent router": ([], "neighbour", [silent(3)], "beyond_line", (2, 4), "somewhere between"),
    "silent from home": ([silent(2), silent(3)], "neighbour", [], "own_line", (1, 4), "somewhere"),
    "no answer shows it": (SILENT_SERVER, "neighbour", SILENT_SERVER, "unplaced", None,
                           "do not show where"),
    "no hops": ([NO_HOPS], "neighbour", [], "unplaced", None, "no hops to compare"),
    "a new route": ([], "neighbour", [hop(4, address="203.0.113.99")], "other_path", None,
                    "The route is another, so that may be distance"),
    "a new route further on": ([], "another_device", [hop(4, address="203.0.113.99")], "own_line",
                               (1, 2), "queue"),
    "another server": ([], "quiet", [longer(5, 90), path(address="198.51.100.9:4043")],
                       "other_path", None, "server's address is another"),
    "another interface": ([], "neighbour", [path(interface="wg0")], "other_path", None, "distance"),
    "it came and went": ([], "quiet", [idle(latency_ms=120)], "passing", None, "came and went"),
    "jitter": ([], "quiet", [longer(1, 15), idle(jitter_ms=12)], None, None, None),
    "not of the path": ([], "neighbour", [lambda result: result["conditions"].append(
        {"code": "route_changed", "message": "it did"})], None, None, None),
}


@pytest.mark.parametrize("case", CASES)
def test_what_else_lengthens_the_idle_latency_is_told_apart(here, case):
    of_a, name, of_b, kind, link, words = CASES[case]

    found = compared(here, run("quiet", *of_a), run(name, *of_b), "--json")["idle"]

    assert (found["kind"], link_of(found)) == (kind, link)
    assert words in found["summary"] if kind else found["summary"] is None
    assert (NO_HELP in (found["summary"] or "").lower()) == (kind == "beyond_line")


def test_an_idle_latency_that_fell_has_its_link_and_no_advice(here):
    found = compared(here, run("neighbour"), run("quiet"), "--json")["idle"]

    assert found["change_ms"] < -140 and link_of(found) == (3, 4)
    assert "has fallen" in found["summary"] and "shaping" not in found["summary"]


@pytest.mark.parametrize("grown_ms, is_better", [(190, False), (8, True), (0, True)])
def test_a_shorter_queue_on_a_longer_idle_latency_is_no_improvement(here, browser, grown_ms,
                                                                    is_better):
    a = run("quiet", phase(queueing_ms={"down": 200, "up": 0}))
    b = run("quiet", phase(queueing_ms={"down": 64, "up": 0}), longer(4, grown_ms))

    text = compared(here, a, b, "-o", "c.html")
    browser.open(here.directory / "c.html")

    assert ("-68%" in text, "68% better" in browser.texts("main")[0]) == (is_better, is_better)
    assert ("No improvement" in text) == ("No improvement" in browser.texts("main")[0]) != is_better


def test_a_repeated_test_enters_with_the_hops_of_its_typical_run(here):
    runs = [run("neighbour", phase(rpm=rpm)) for rpm in (250, 260)] + [run("quiet", phase(rpm=900))]
    repeated = {"schema": 1, "status": "ok", "repeat": 3, "runs": runs,
                "rpm": {"median": 260, "low": 200, "high": 900, "runs": 3}}

    assert link_of(compared(here, run("quiet"), repeated, "--json")["idle"]) == (3, 4)


def lossy(kind, ratio, lost_of_200=None):
    def change(result):
        phase(loss_ratio={"down": ratio, "up": 0}, loss_kind={"down": kind, "up": "none"})(result)
        result["after_load"] = None if lost_of_200 is None else result["after_load"] | {
            "packets": {"down": 200, "up": 200}, "lost": {"down": lost_of_200, "up": 0}}
    return change


@pytest.mark.parametrize("kind", ["own", "probably_own", "overflow", "local"])
def test_a_comparison_judges_the_lines_loss_and_labels_the_tests(here, browser, kind):
    text = compared(here, run("quiet", lossy(kind, 0.01, 0)),
                    run("quiet", lossy("without_load", 0.08, 10)), "-o", "c.html")
    browser.open(here.directory / "c.html")

    assert re.search(r"under load down 1.0% 8.0% \+7.0% A: (probably )?the test's own[^.]*\. "
                     "B: also without load", flowed(text))
    assert "the line's loss down 0% 5.0% +5.0%" in flowed(text)
    assert [flowed(each) for each in browser.texts(".worse")] == ["+5% worse"]


def test_a_comparison_says_why_a_side_has_no_verdict(here):
    b = run("quiet", phase(verdict=None, verdict_reason="Most of the delay is unexplained."))

    assert "B: Most of the delay is unexplained." in compared(here, run("quiet"), b)


def hourly(days, result_for):
    return [result_for(*divmod(hour, 24)) | {"started_unix_s": MONDAY_S + 3600 * hour}
            for hour in range(24 * days)]


def neighbour_when(is_busy, *changes):
    return lambda day, hour: run("neighbour", *changes) if is_busy(day, hour) else run("quiet")


@pytest.mark.parametrize("is_busy, when", [
    (lambda day, hour: 24 * day + hour >= 30, "since 2026-03-24 06:00, in 114 of 144"),
    (lambda day, hour: day == 2, "from 2026-03-25 00:00 to 2026-03-25 23:00, in 24 of"),
    (lambda day, hour: day > 1 and 19 <= hour < 23,
     "from 19:00 to 23:00, on 4 of 4 days since 2026-03-25"),
    (lambda day, hour: random.Random(f"{day} {hour}").random() < 0.2, "now and then"),
    (lambda day, hour: (day, hour) in ((1, 3), (4, 9)), None),
], ids=["it stays", "one day", "evenings", "at random", "twice"])
def test_a_trend_says_when_and_on_which_link(here, is_busy, when):
    save(here, hourly(6, neighbour_when(is_busy)))

    series, = trend(here)["series"]

    assert [bool(row["idle_growth"]) for row in series["rows"]] == [
        is_busy(*divmod(hour, 24)) for hour in range(144)]
    assert [link_of(each) for each in series["idle_growths"]] == [(3, 4)] * bool(when)
    assert not when or f"The idle latency is high {when}" in series["summary"]
    assert (NO_HELP in series["summary"]) == bool(when)


def test_every_view_of_a_trend_has_the_link_and_does_not_blame_the_household(here, browser):
    save(here, hourly(5, neighbour_when(lambda day, hour: 19 <= hour < 23)))

    text = here.call("report", "all", "-o", "t.html", "-o", "t.csv", "-o", "t.json", env=UTC).stdout
    browser.open(here.directory / "t.html")

    assert "The download is low from 19:00" in text and "your own link" not in flowed(text)
    assert NO_HELP in flowed(text) and NO_HELP in browser.texts("h1")[0]
    assert re.findall(r"^ +\d (\S+) .* <- here$", text, re.M) == [HOP_4]
    assert re.findall(r"^(\d\d):00 +198 +5 ", text, re.M) == ["19", "20", "21", "22"]
    assert [line.split()[1] for line in browser.texts(".idle-hops tr.marked")] == [HOP_4]
    assert max(map(len, text.splitlines())) <= 80 and not browser.complaints
    with open(here.directory / "t.csv", newline="") as file:
        assert {(int(row["hour"]), row["idle_growth_after_address"], row["idle_growth_address"])
                for row in csv.DictReader(file) if row["idle_growth_ms"]} == {
                    (hour, HOP_3, HOP_4) for hour in range(19, 23)}
    assert here.call("report", "t.json").stdout == text


def test_two_links_are_told_apart_and_each_label_has_its_own_usual(here):
    home = hourly(5, lambda day, hour: run("neighbour" if 19 <= hour < 23 else
                                           "another_device" if 7 <= hour < 10 else "quiet"))
    save(here, home + [each | {"label": "far"} for each in hourly(1, lambda *_: run("neighbour"))])

    near, far = trend(here)["series"]

    assert [(each["kind"], each["hours"]["from_hour"]) for each in near["idle_growths"]] == [
        ("beyond_line", 19), ("own_line", 7)]
    assert far["idle_growths"] == [] and far["usual_idle"]["ms"] > 160


@pytest.mark.parametrize("before, after, kind", [
    (lambda hour: [], [hop(4, address="203.0.113.99")], "other_path"),
    (lambda hour: [NO_HOPS], [], "unplaced"),
    (lambda hour: [NO_HOPS] if hour < 20 else [], [], "beyond_line"),
], ids=["a new route", "no hops before", "hops in a few"])
def test_a_trend_names_a_queue_only_with_the_same_hops_before(here, before, after, kind):
    save(here, hourly(2, lambda day, hour: run("neighbour", *after) if day else
                      run("quiet", *before(hour))))

    assert [each["kind"] for each in trend(here)["series"][0]["idle_growths"]] == [kind]


def test_a_trend_marks_the_tests_own_loss_and_gives_the_lines_apart(here, browser):
    days = [lambda hour: lossy("own", 0.04, 0), lambda hour: lossy("without_load", 0.03, 4),
            lambda hour: lossy("none", 0.001) if hour else lossy("without_load", 0.06, 10)]
    save(here, hourly(3, lambda day, hour: run("quiet", days[day](hour))))

    text = here.call("report", "all", "-o", "t.html", "-o", "t.csv", env=UTC).stdout
    browser.open(here.directory / "t.html")

    lines = [line.split() for line in text.splitlines() if line.startswith("2026-03-")]
    assert [line[5] for line in lines[:3]] == ["4.0*", "3.0", "0.10"]
    assert [line[2] for line in lines[3:]] == ["0.0", "2.0", "0.0"]
    assert browser.texts("td span.dim") == ["4%*", "4%*"]  # the first hour, and the first day
    with open(here.directory / "t.csv", newline="") as file:
        assert [(row["down_loss_kind"], row["down_idle_loss_ratio"]) for row in csv.DictReader(file)
                ][1::24] == [("own", "0"), ("without_load", "0.02"), ("none", "")]


def test_new_causes_have_colours_and_tests_with_no_verdict_are_not_passed_over(here, browser):
    causes = ["stalls", "reordering", "stream_window", "tunnel", "idle_delay", "own_loss"]

    def result_for(day, hour):
        result = run("quiet", phase(rpm=100 if hour >= 18 else 900))
        verdict = result["phases"][0]["verdict"] | {"cause": causes[hour % 6]}
        phase(verdict=verdict if hour < 18 or not day else None)(result)
        return result
    save(here, hourly(4, result_for))

    text = here.call("report", "all", "-o", "t.html", env=UTC).stdout
    browser.open(here.directory / "t.html")

    assert "There is no verdict for 18 of the 24 tests then." in flowed(text)
    assert re.search(r"^20:00 low .* \(no verdict\)$", text, re.M)
    assert browser.texts(".legend > span") == [*causes, "no verdict"]
    assert len(set(browser.evaluate("[...document.querySelectorAll('.legend .swatch')]"
                                    ".map(each => getComputedStyle(each).backgroundColor)"))) == 7


def test_a_hops_address_stays_text(here, browser):
    results = [run(name, hop(4, address=HOSTILE)) for name in ("quiet", "neighbour")]
    browser.open(pages.write(here.directory, "compare", *results))

    assert HOSTILE in browser.texts(".idle-hops tr.marked")[0]
