"""Saved documents that have been damaged."""

import json

import release
from harness import nqtrace

SAVED = release.FOLDER / "9f2f1cd"


def test_a_damaged_document_of_any_kind_is_refused_with_the_key(here):
    for name, path, value, words in [
        ("comparison", "comparison.phases.0.rows.4.unit", "MS", 'rows[4].unit is "MS"'),
        ("comparison", "comparison.phases.0.rows.0.a", "n/a", "rows[0].a must be of type number"),
        ("suite_plan", "model.alpha", None, ".model.alpha must be of type number"),
        ("suite_on_a_lossy_path", "tests.0.lost", "3", ".tests[0].lost must be"),
        ("sweep", "rows.1.goodput_bps", "9e6", ".rows[1].goodput_bps must be"),
        ("sweep", "rows.1.runs.0.phases.0.rpm", "9", ".rows[1].runs[0].phases[0].rpm must be"),
        ("several_targets", "paths.0.segments.0.rpm", "n/a", ".segments[0].rpm must be"),
        ("several_targets", "results.2.phases", 1, ".results[2].phases must be"),
        ("failed", "schema", "1", ".schema must be"),
        ("failed", "target", "a\0b", "has a NUL character"),
    ]:
        holder = document = json.loads((SAVED / f"{name}.json").read_text())
        *steps, last = (int(step) if step.isdigit() else step for step in path.split("."))
        for step in steps:
            holder = holder[step]
        holder[last] = value

        process = here.call("report", here.write("bad.json", json.dumps(document)))

        assert words in nqtrace.error_line(process, 1)
