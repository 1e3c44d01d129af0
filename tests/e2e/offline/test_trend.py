"""`--label`, and the trend of many saved results."""

import csv
import functools
import json
import os
import random
import re
import socket
from datetime import datetime
from statistics import median

import pytest

from harness import built, nqtrace, pages, saved
from harness.lab import NAME
from scenes.trend import HOSTILE, MONDAY_S, UTC, save, trend

BERLIN = {"TZ": "CET-1CEST,M3.5.0,M10.5.0/3"}  # the clocks go forward on that week's Sunday
FAILED = {"status": "failed", "error": {"kind": "timeout", "message": "no answer"}, "phases": []}
INVALID = ("suspended", "route_changed", "server_shared", "cut_short")


@functools.cache
def bare_result():
    """As text, which is quick to copy once the probes and the samples are gone."""
    result = saved.fixture()
    result["phases"] = [result["phases"][0] | {"probes": [], "sockets": [], "intervals": []}]
    return json.dumps(result)


def result_at(hour, rpm, **top):
    """The stored result's download, that many hours after the Monday began."""
    result = json.loads(bare_result())
    phase = result["phases"][0] | {"rpm": rpm, "goodput_bps": {"down": 20e6, "up": None},
                                   "loss_ratio": {"down": 1 / rpm, "up": None}}
    phase["verdict"]["cause"] = "bufferbloat" if rpm < 400 else "none"
    result["parameters"]["direction"] = "down"
    return result | {"started_unix_s": MONDAY_S + 3600 * hour + 60, "phases": [phase],
                     "scenario": None, "target": NAME} | top


def noisy(days, is_bad, seed=1):
    chance = random.Random(seed)
    return [result_at(hour, (200 if is_bad(*divmod(hour, 24)) else 900) * chance.uniform(0.8, 1.2))
            for hour in range(24 * days)]


def failing(days, fails, hours=range(24)):
    return [result_at(24 * day + hour, 900, **(FAILED if fails(day, hour) else {}))
            for day in range(days) for hour in hours]


def under(code):
    return {"conditions": 2 * [{"code": code, "message": "for a phase"}]}


def test_the_hours_at_which_tests_fail_lead_every_view(here, browser):
    results = noisy(14, lambda day, hour: 3 <= hour < 6)
    save(here, [result | (FAILED if 19 <= i % 24 < 23 else {}) for i, result in enumerate(results)])

    series, = trend(here)["series"]
    text = here.call("report", "all", "-o", "t.html", env=UTC).stdout

    lead = ("Tests fail from 19:00 to 23:00, on 14 of 14 days: 56 of 56, against 0 of 280 at other "
            "hours. The RPM is low from 03:00 to 06:00")
    assert series["summary"].startswith(lead) and "timeout (56 of 56)" in series["caution"]
    assert [(dip["figure"], dip["inside"]["finished_ratio"]) for dip in series["dips"]] == [
        ("finished_ratio", 0), ("rpm", 1)]
    assert " ".join(text.split("\n", 1)[1].split()).startswith(lead)
    assert re.findall(r"^(\d\d):00 fails +14 +14 ", text, re.M) == ["19", "20", "21", "22"]
    browser.open(here.directory / "t.html")
    assert browser.texts("h1")[0].startswith(lead) and not browser.complaints
    assert [line[:2] for line in browser.texts("tr.marked")][3:] == ["19", "20", "21", "22"]


@pytest.mark.parametrize("fails, hours, spans", [
    (lambda day, hour: not 8 <= hour < 17, range(24), [(17, 8)]),
    (lambda day, hour: hour in (7, 8, 19, 20, 21, 22), range(24), [(19, 23), (7, 9)]),
    (lambda day, hour: 19 <= hour < 23 and (day + hour) % 2, range(24), [(19, 23)]),
    (lambda day, hour: hour == 20, (8, 20), [(20, 21)]),
    (lambda day, hour: random.Random(f"{day} {hour}").random() < 0.3, range(24), []),
    (lambda day, hour: 67 <= 24 * day + hour < 200, range(24), []),
    (lambda day, hour: True, range(24), []),
], ids=["most of the day", "twice a day", "every other test", "two tests a day", "at random",
        "one long outage", "always"])
def test_failures_are_counted_and_have_hours_only_if_they_recur(here, fails, hours, spans):
    results = failing(14, fails, hours)
    save(here, results)

    series, = trend(here)["series"]

    failed = sum(not result["phases"] for result in results)
    assert [(dip["from_hour"], dip["to_hour"]) for dip in series["dips"]] == spans
    assert series["summary"].startswith(
        "Tests fail from" if spans else f"{failed} of {len(results)} tests did not finish.")


@pytest.mark.parametrize("code", INVALID)
def test_a_result_that_is_not_of_the_path_is_neither_a_figure_nor_a_failure(here, code):
    save(here, [result_at(hour, 50, **under(code), **(FAILED if hour % 2 else {}))
                if hour % 24 >= 10 else result_at(hour, 900) for hour in range(4 * 24)])

    series, = trend(here)["series"]
    text = here.call("report", "all", env=UTC).stdout

    assert series["dips"] == []
    assert series["all"].items() >= {"tests": 96, "unfinished": 0, "left_out": 56, "rpm": 900,
                                     "rpm_p10": 900}.items()
    assert series["all"]["conditions"] == [{"code": code, "tests": 56}]
    assert series["all"]["causes"] == [{"cause": "none", "tests": 40}]
    assert re.search(rf"Left out .*: 56 of 96 tests\. In 56, .* \({code}\)", series["summary"])
    assert re.search(r"^20:00 +4( +-){5} +\(left out\)$", text, re.M), text


def test_other_conditions_leave_a_result_in(here):
    save(here, [result_at(0, 50, **under("link_busy"))])

    assert trend(here)["series"][0]["all"]["rpm"] == 50


@pytest.mark.parametrize("side", [0, 1])
def test_a_comparison_draws_nothing_from_such_a_result(here, side):
    results = [result_at(0, 900), result_at(1, 100)]
    for result in results:
        phase, = result["phases"]
        phase["rpm_interval"] = {"low": phase["rpm"] - 1, "high": phase["rpm"] + 1}
    results[side] |= under(INVALID[side])
    save(here, results)

    text = " ".join(here.call("compare", "all/0000.json", "all/0001.json").stdout.split())

    assert re.search(rf"{'AB'[side]}'s figures are not those of .*\({INVALID[side]}\)", text)
    assert "than the noise" not in text


@pytest.mark.parametrize("key", ["label", "target"])
def test_steady_sites_that_are_tested_at_staggered_hours_make_no_bad_time_of_day(here, key):
    rpms = [200 if site >= 9 else 900 + site for site in range(13)]
    save(here, [result_at(24 * day + 8 + site, rpm, **{key: f"site{site:02}"})
                for day in range(14) for site, rpm in enumerate(rpms)])

    found = trend(here)["series"]

    assert [(each[key], each["all"]["rpm"], each["dips"]) for each in found] == [
        (f"site{site:02}", rpm, []) for site, rpm in enumerate(rpms)]


@pytest.mark.parametrize("key", ["host", "interface"])
def test_hours_that_alone_had_another_server_or_interface_are_not_blamed(here, key):
    results = noisy(7, lambda day, hour: hour >= 19)
    for i, result in enumerate(results):
        result["path"][key] = "b" if i % 24 >= 19 else "a"
    save(here, results)

    series, = trend(here)["series"]

    assert (series["dips"], series["differences"]) == ([], [f"path.{key}"])
    assert "run differently" in series["summary"]


def test_what_is_no_regular_file_is_passed_over_in_the_order_given(here):
    save(here, [result_at(0, 900)])
    os.mkfifo(here.directory / "all/a.json")
    (here.directory / "all/b.json").symlink_to("/dev/zero")
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(here.directory / "all/c.json"))
    (here.directory / "empty").mkdir()
    here.write("cut.json", "{")

    process = here.call("report", "--json", "cut.json", "empty", "all")

    skipped = nqtrace.parse(process.stdout)["trend"]["skipped"]
    assert [each["file"] for each in skipped] == ["cut.json", "empty", "all/a.json", "all/b.json",
                                                  "all/c.json"]
    assert process.stderr.splitlines() == [f"nqtrace: passed over: {each['reason']}"
                                           for each in skipped]
    assert process.stderr.count("not a regular file") == 3


def test_results_of_one_millisecond_are_two_and_copies_of_one_are_one(here):
    refused = FAILED | {"error": {"kind": "timeout", "message": "no route"}}
    save(here, [result_at(0, 900), result_at(0, 700), result_at(0, 1, **FAILED),
                result_at(0, 1, **refused)])
    edited = json.loads(json.dumps(result_at(0, 900)), parse_int=float)
    edited["path"]["remark"] = "upstairs"
    here.write("sorted.json", json.dumps(edited, sort_keys=True, indent=1))
    here.call("report", "--rediagnose", "all/0001.json", "-o", "again.json")

    process = here.run("bash", "-c", '"$0" report --json all all/0000.json sorted.json '
                                     "<(cat again.json)", built.BINARY)

    found = nqtrace.parse(process.stdout)["trend"]
    assert [found["series"][0]["all"][key] for key in ("tests", "unfinished", "rpm")] == [4, 2, 800]
    assert "3 left out" in found["notes"][0]


def test_bad_evenings_are_named_with_their_hours_figures_and_cause(here):
    results = noisy(7, lambda day, hour: 19 <= hour < 23 and day < 5)
    save(here, results)

    series, = trend(here)["series"]

    rpms = [result["phases"][0]["rpm"] for result in results]
    assert [each["rpm"] for each in series["by_hour"]] == pytest.approx(
        [median(rpms[hour::24]) for hour in range(24)])
    assert {each["period"]: each["rpm"] for each in series["by_period"]} == pytest.approx(
        {f"2026-03-{23 + day}": median(rpms[24 * day:][:24]) for day in range(7)})
    evening = median(rpm for i, rpm in enumerate(rpms) if 19 <= i % 24 < 23)
    assert series["summary"].startswith(
        f"The RPM is low from 19:00 to 23:00, on 5 of 7 days: {evening:.0f}, against")
    assert "bufferbloat (20 of 28 tests)" in series["caution"] and len(series["dips"]) == 1
    text = here.call("report", "all", env=UTC).stdout
    assert re.search(rf"^20:00 low +7 +{median(rpms[20::24]):.0f} +20.0 +- +0.\d\d +- "
                     "+bufferbloat$", text, re.M), text
    assert max(map(len, text.splitlines())) <= 80


@pytest.mark.parametrize("is_bad", [
    lambda day, hour: False,
    lambda day, hour: day == 3 and hour >= 12,
    lambda day, hour: 24 * day + hour >= 115,
    lambda day, hour: random.Random(f"{day} {hour}").random() < 0.3,
    lambda day, hour: day in (2, 6) and 18 <= hour,
], ids=["noise", "one bad afternoon", "a lasting change", "bad at random", "two evenings of ten"])
def test_what_does_not_recur_is_not_called_a_bad_time_of_day(here, is_bad):
    save(here, noisy(10, is_bad))

    series, = trend(here)["series"]

    assert series["dips"] == [] and "no time of day" in series["summary"]


def test_evenings_that_were_tested_only_in_a_bad_week_are_not_blamed(here):
    save(here, [result for hour, result in enumerate(noisy(21, lambda day, hour: day < 7))
                if hour < 7 * 24 or hour % 24 < 18])

    assert trend(here)["series"][0]["dips"] == []


def test_hours_are_local_across_midnight_and_a_change_of_the_clocks(here):
    def is_bad(day, hour):
        return (hour + (2 if 24 * day + hour >= 6 * 24 + 1 else 1)) % 24 in (22, 23, 0, 1)
    save(here, noisy(12, is_bad))

    series, = trend(here, env=BERLIN)["series"]

    assert [(dip["from_hour"], dip["to_hour"]) for dip in series["dips"]] == [(22, 2)]
    for row in series["rows"]:
        when = datetime.fromisoformat(row["time"])
        assert (when.timestamp(), when.hour) == (row["started_unix_s"], row["hour"])
    assert "UTC+01:00 and UTC+02:00" in " ".join(
        here.call("report", "all", env=BERLIN).stdout.split())


def test_labels_targets_and_directions_never_share_a_median(here):
    save(here, [result_at(0, 100, label="wifi"), result_at(1, 300, label="wifi"),
                result_at(2, 1000, label="cable"), result_at(3, 2000, target="other.test")])

    found = trend(here, "all", saved.FIXTURE)["series"]

    assert [(each["label"], each["direction"], each["all"]["rpm"]) for each in found
            if each["target"] in (NAME, "other.test")] == [
        ("cable", "down", 1000), ("wifi", "down", 200), (None, "down", 2000)]
    assert len(found) == 5 and "three days or more" in found[0]["summary"]


def test_a_label_for_each_test_makes_one_table_and_no_pattern(here):
    results = noisy(4, lambda day, hour: hour >= 19)
    save(here, [*(result | {"label": f"try {i}"} for i, result in enumerate(results)),
                result_at(0, 100, label="home"), result_at(1, 100, label="home"),
                result_at(2, 300)])

    found = trend(here)

    assert [(each["label"], each["all"]["tests"], each["dips"]) for each in found["series"]] == [
        (None, 1, []), ("home", 2, []), (None, 96, [])]
    assert "96 labels" in found["notes"][0] and "label of its own" in found["series"][2]["summary"]


def test_a_test_that_failed_is_counted_and_its_figures_are_not(here):
    failed = {"status": "failed", "error": {"kind": "timeout", "message": "no answer"}}
    save(here, [result_at(0, 900), result_at(1, 10, **failed),
                result_at(2, 10, **failed, phases=[])])

    series, = trend(here)["series"]

    assert [series["all"][key] for key in ("tests", "unfinished", "rpm")] == [3, 2, 900]
    assert [row["error"] for row in series["rows"]] == [None, "timeout", "timeout"]


def test_a_copy_counts_once_and_a_change_of_settings_is_named(here):
    other = result_at(1, 500)
    other["parameters"]["lowat"], other["path"]["http"] = "off", "HTTP/1.1"
    save(here, [result_at(0, 900), result_at(0, 900), other])

    found = trend(here)

    assert found["series"][0]["all"]["tests"] == 2 and "counts once" in found["notes"][0]
    assert found["series"][0]["differences"] == ["lowat", "path.http"]


@pytest.mark.threads
def test_a_damaged_file_is_named_and_passed_over(here):
    text = saved.FIXTURE.read_text()
    at = text.index('"http_ms"', text.index('"probes":['))
    damaged = {"cut": text[:at], "zeros": text[:at] + "\0" * 512 + text[at + 512:], "empty": "",
               "in_a_probe": text[:at] + text[at + 1:], "foreign": '{"start": {}}',
               "no_date": json.dumps(result_at(1e20, 1)),
               "wrong_type": json.dumps(result_at(0, 1)).replace('"rpm": 1,', '"rpm": "1",')}
    save(here, [result_at(0, 900), result_at(1, 700)])
    here.write("all/wide.json", json.dumps(result_at(2, 800), indent=2).encode("utf-16"))
    for name, content in damaged.items():
        here.write(f"all/{name}.json", content)

    process = here.call("report", "--json", "all", "gone.json")

    found = nqtrace.parse(process.stdout)["trend"]
    names = {f"all/{name}.json" for name in damaged} | {"gone.json"}
    assert process.status == 0 and {each["file"] for each in found["skipped"]} == names
    assert all(name in process.stderr for name in names)
    assert [row["rpm"] for row in found["series"][0]["rows"]] == [900, 700, 800]
    assert here.call("report", "all/cut.json", "all/empty.json").status == 1


def test_the_csv_and_the_page_hold_the_same_figures_and_a_saved_trend_opens(here, browser):
    results = noisy(4, lambda day, hour: hour >= 20)
    save(here, [result | {"label": HOSTILE} for result in results])
    paths = sorted((here.directory / "all").iterdir())

    text = here.call("report", *paths, "-o", "t.csv", "-o", "t.html", "-o", "t.json",
                     env=UTC).stdout

    with open(here.directory / "t.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    for row, result in zip(rows, results, strict=True):
        phase = result["phases"][0]
        assert [float(row[key]) for key in ("started_unix_s", "rpm", "down_bps", "down_loss_ratio")
                ] == pytest.approx([result["started_unix_s"], phase["rpm"], 20e6, 1 / phase["rpm"]],
                                   abs=1e-6, rel=0)
        assert (row["label"], row["cause"], row["up_bps"]) == (f"'{HOSTILE}",
                                                               phase["verdict"]["cause"], "")
    browser.open(here.directory / "t.html")
    assert not browser.complaints and not browser.requests
    assert HOSTILE in browser.texts(".kicker")[0] and "20:00 to 24:00" in browser.texts("h1")[0]
    assert [line.split()[:3] for line in browser.texts("tr.marked")] == [
        [f"{hour}:00", "4", f"{median(float(row['rpm']) for row in rows[hour::24]):.0f}"]
        for hour in range(20, 24)]
    assert here.call("report", "t.json", env=BERLIN).stdout == text


def test_a_label_heads_the_page_of_a_result(here, browser):
    browser.open(pages.write(here.directory, "report", saved.fixture() | {"label": HOSTILE}))

    assert HOSTILE in browser.texts("header")[0]


@pytest.mark.parametrize("label", ["two\nlines", "\x1b[2J", "x" * 101], ids=repr)
def test_a_label_that_could_not_be_kept_as_given_is_refused(here, label):
    assert "--label" in nqtrace.error_line(here.call("--label", label, NAME), 2)
