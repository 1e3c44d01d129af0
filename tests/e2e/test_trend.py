"""`--label`, and the trend of many saved results."""

import csv
import io
import json
import random
import re
from datetime import datetime, timezone
from statistics import median

import pytest

from harness import nqtrace, saved
from harness.lab import NAME

pytestmark = pytest.mark.sanitize
MONDAY_S = datetime(2026, 3, 23, tzinfo=timezone.utc).timestamp()
BERLIN = {"TZ": "CET-1CEST,M3.5.0,M10.5.0/3"}  # the clocks go forward on that week's Sunday
UTC = {"TZ": "UTC0"}
HOSTILE = '=1+1 "a", <b>Büro</b>\\'


def result_at(hour, rpm, **top):
    """The stored result's download, that many hours after the Monday began."""
    result = saved.fixture()
    phase = result["phases"][0] | {"probes": [], "sockets": [], "intervals": [], "rpm": rpm,
                                   "goodput_bps": {"down": 20e6, "up": None},
                                   "loss_ratio": {"down": 1 / rpm, "up": None}}
    phase["verdict"]["cause"] = "bufferbloat" if rpm < 400 else "none"
    result["parameters"]["direction"] = "down"
    return result | {"started_unix_s": MONDAY_S + 3600 * hour + 60, "phases": [phase],
                     "scenario": None, "target": NAME} | top


def save(lab, results):
    (lab.directory / "all").mkdir()
    for i, result in enumerate(results):
        lab.write(f"all/{i:04}.json", json.dumps(result))


def trend(lab, *args, env=UTC):
    process = nqtrace.call(lab, "report", "--json", *(args or ["all"]), env=env)
    assert process.status == 0, process
    return nqtrace.parse(process.stdout)["trend"]


def noisy(days, is_bad, seed=1):
    chance = random.Random(seed)
    return [result_at(hour, (200 if is_bad(*divmod(hour, 24)) else 900) * chance.uniform(0.8, 1.2))
            for hour in range(24 * days)]


def test_bad_evenings_are_named_with_their_hours_figures_and_cause(lab):
    results = noisy(7, lambda day, hour: 19 <= hour < 23 and day < 5)
    save(lab, results)

    series, = trend(lab)["series"]

    rpms = [result["phases"][0]["rpm"] for result in results]
    assert [each["rpm"] for each in series["by_hour"]] == pytest.approx(
        [median(rpms[hour::24]) for hour in range(24)])
    assert {each["period"]: each["rpm"] for each in series["by_period"]} == pytest.approx(
        {f"2026-03-{23 + day}": median(rpms[24 * day:][:24]) for day in range(7)})
    evening = median(rpm for i, rpm in enumerate(rpms) if 19 <= i % 24 < 23)
    assert series["summary"].startswith(
        f"The RPM is low from 19:00 to 23:00, on 5 of 7 days: {evening:.0f}, against")
    assert "bufferbloat (20 of 28 tests)" in series["caution"] and len(series["dips"]) == 1
    text = nqtrace.call(lab, "report", "all", env=UTC).stdout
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
def test_what_does_not_recur_is_not_called_a_bad_time_of_day(lab, is_bad):
    save(lab, noisy(10, is_bad))

    series, = trend(lab)["series"]

    assert series["dips"] == [] and "no time of day" in series["summary"]


def test_evenings_that_were_tested_only_in_a_bad_week_are_not_blamed(lab):
    save(lab, [result for hour, result in enumerate(noisy(21, lambda day, hour: day < 7))
               if hour < 7 * 24 or hour % 24 < 18])

    assert trend(lab)["series"][0]["dips"] == []


def test_hours_are_local_across_midnight_and_a_change_of_the_clocks(lab):
    def is_bad(day, hour):
        return (hour + (2 if 24 * day + hour >= 6 * 24 + 1 else 1)) % 24 in (22, 23, 0, 1)
    save(lab, noisy(12, is_bad))

    series, = trend(lab, env=BERLIN)["series"]

    assert [(dip["from_hour"], dip["to_hour"]) for dip in series["dips"]] == [(22, 2)]
    for row in series["rows"]:
        when = datetime.fromisoformat(row["time"])
        assert (when.timestamp(), when.hour) == (row["started_unix_s"], row["hour"])
    assert "UTC+01:00 and UTC+02:00" in " ".join(
        nqtrace.call(lab, "report", "all", env=BERLIN).stdout.split())


def test_labels_targets_and_directions_never_share_a_median(lab):
    save(lab, [result_at(0, 100, label="wifi"), result_at(1, 300, label="wifi"),
               result_at(2, 1000, label="cable"), result_at(3, 2000, target="other.test")])

    found = trend(lab, "all", saved.FIXTURE)["series"]

    assert [(each["label"], each["direction"], each["all"]["rpm"]) for each in found
            if each["target"] in (NAME, "other.test")] == [
        ("cable", "down", 1000), ("wifi", "down", 200), (None, "down", 2000)]
    assert len(found) == 5 and "three days or more" in found[0]["summary"]


def test_a_label_for_each_test_does_not_break_up_the_trend(lab):
    save(lab, [result_at(hour, 500, label=f"try {hour}") for hour in range(20)])

    found = trend(lab)

    assert len(found["series"]) == 1 and "labels" in found["notes"][0]


def test_a_test_that_failed_is_counted_and_its_figures_are_not(lab):
    failed = {"status": "failed", "error": {"kind": "timeout", "message": "no answer"}}
    save(lab, [result_at(0, 900), result_at(1, 10, **failed),
               result_at(2, 10, **failed, phases=[])])

    series, = trend(lab)["series"]

    assert [series["all"][key] for key in ("tests", "unfinished", "rpm")] == [3, 2, 900]
    assert [row["error"] for row in series["rows"]] == [None, "timeout", "timeout"]


def test_a_copy_counts_once_and_a_change_of_settings_is_named(lab):
    other = result_at(1, 500)
    other["parameters"]["lowat"], other["path"]["http"] = "off", "HTTP/1.1"
    save(lab, [result_at(0, 900), result_at(0, 900), other])

    found = trend(lab)

    assert found["series"][0]["all"]["tests"] == 2 and "counts once" in found["notes"][0]
    assert found["series"][0]["differences"] == ["lowat", "path.http"]


@pytest.mark.threads
def test_a_damaged_file_is_named_and_passed_over(lab):
    text = saved.FIXTURE.read_text()
    at = text.index('"http_ms"', text.index('"probes":['))
    damaged = {"cut": text[:at], "zeros": text[:at] + "\0" * 512 + text[at + 512:], "empty": "",
               "in_a_probe": text[:at] + text[at + 1:], "foreign": '{"start": {}}',
               "no_date": json.dumps(result_at(1e20, 1)),
               "wrong_type": json.dumps(result_at(0, 1)).replace('"rpm": 1,', '"rpm": "1",')}
    save(lab, [result_at(0, 900), result_at(1, 700)])
    lab.write("all/wide.json", json.dumps(result_at(2, 800), indent=2).encode("utf-16"))
    for name, content in damaged.items():
        lab.write(f"all/{name}.json", content)

    process = nqtrace.call(lab, "report", "--json", "all", "gone.json")

    found = nqtrace.parse(process.stdout)["trend"]
    names = {f"all/{name}.json" for name in damaged} | {"gone.json"}
    assert process.status == 0 and {each["file"] for each in found["skipped"]} == names
    assert all(name in process.stderr for name in names)
    assert [row["rpm"] for row in found["series"][0]["rows"]] == [900, 700, 800]
    assert nqtrace.call(lab, "report", "all/cut.json", "all/empty.json").status == 1


def test_the_csv_and_the_page_hold_the_same_figures_and_a_saved_trend_opens(lab, browser):
    results = noisy(4, lambda day, hour: hour >= 20)
    save(lab, [result | {"label": HOSTILE} for result in results])
    paths = sorted((lab.directory / "all").iterdir())

    text = nqtrace.call(lab, "report", *paths, "-o", "t.csv", "-o", "t.html", "-o", "t.json",
                        env=UTC).stdout

    with open(lab.directory / "t.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    for row, result in zip(rows, results, strict=True):
        phase = result["phases"][0]
        assert [float(row[key]) for key in ("started_unix_s", "rpm", "down_bps", "down_loss_ratio")
                ] == pytest.approx([result["started_unix_s"], phase["rpm"], 20e6, 1 / phase["rpm"]],
                                   abs=1e-6, rel=0)
        assert (row["label"], row["cause"], row["up_bps"]) == (f"'{HOSTILE}",
                                                               phase["verdict"]["cause"], "")
    browser.open(lab.directory / "t.html")
    assert not browser.complaints and not browser.requests
    assert HOSTILE in browser.texts(".kicker")[0] and "20:00 to 24:00" in browser.texts("h1")[0]
    assert [line.split()[:3] for line in browser.texts("tr.marked")] == [
        [f"{hour}:00", "4", f"{median(float(row['rpm']) for row in rows[hour::24]):.0f}"]
        for hour in range(20, 24)]
    assert nqtrace.call(lab, "report", "t.json", env=BERLIN).stdout == text


def test_a_label_is_in_every_view_and_live_runs_make_a_trend(lab, browser):
    lab.shape()
    target = *nqtrace.serve(lab).target, "--duration", 1, "--label", HOSTILE
    text = nqtrace.call(lab, *target, "-o", "one.json", "-o", "one.html").stdout
    nqtrace.call(lab, *target, "--repeat", 2, "-o", "two.json")

    def view(name):
        return nqtrace.call(lab, "report", "--format", name, "one.json").stdout

    one = saved.validated(lab.directory / "one.json")
    two = nqtrace.parse((lab.directory / "two.json").read_text())
    assert one["label"] == two["label"] == nqtrace.parse(view("networkquality"))["label"] == HOSTILE
    assert HOSTILE in text
    assert HOSTILE in nqtrace.call(lab, "compare", "one.json", "two.json").stdout
    assert {row["label"] for row in csv.DictReader(io.StringIO(view("csv")))} == {f"'{HOSTILE}"}
    saved.check_metrics(view("prom"))
    assert all(f"label={json.dumps(HOSTILE, ensure_ascii=False)}" in line
               for line in view("prom").splitlines() if not line.startswith("#"))
    browser.open(lab.directory / "one.html")
    assert HOSTILE in browser.texts("header")[0]
    for options in ((), ("--rediagnose",)):
        series, = trend(lab, *options, "one.json", "two.json")["series"]
        assert [(row["rpm"], row["up_bps"]) for row in series["rows"]] == [
            (run["phases"][0]["rpm"], run["phases"][0]["goodput_bps"]["up"])
            for run in (one, *two["runs"])]


@pytest.mark.parametrize("label", ["two\nlines", "\x1b[2J", "x" * 101], ids=repr)
def test_a_label_that_could_not_be_kept_as_given_is_refused(lab, label):
    assert "--label" in nqtrace.error_line(nqtrace.call(lab, "--label", label, NAME), 2)
