"""`--label`, and the trend of live runs."""

import csv
import io
import json

from harness import nqtrace, saved
from scenes.trend import HOSTILE


def test_a_label_is_in_every_view_and_live_runs_make_a_trend(lab):
    lab.shape()
    target = *nqtrace.serve(lab).target, "--duration", 1, "--label", HOSTILE
    text = nqtrace.call(lab, *target, "-o", "one.json").stdout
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
    for options in ((), ("--rediagnose",)):
        process = nqtrace.call(lab, "report", "--json", *options, "one.json", "two.json")
        assert process.status == 0, process
        series, = nqtrace.parse(process.stdout)["trend"]["series"]
        assert [(row["rpm"], row["up_bps"]) for row in series["rows"]] == [
            (run["phases"][0]["rpm"], run["phases"][0]["goodput_bps"]["up"])
            for run in (one, *two["runs"])]
