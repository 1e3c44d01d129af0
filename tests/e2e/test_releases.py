"""A script written against a release keeps working, and a document saved by it opens whole."""

import csv
import json
import os
import re
import subprocess
from collections import Counter

import pytest

import release
from harness import nqtrace, saved
from harness.browser import Browser
from harness.built import BINARY
from release import surface
from release.scenes import SCENES

RELEASES = release.recorded()
DOCUMENTS = [path for path in sorted(release.FOLDER.glob("*/*.json")) if path.stem != "promises"]
# The others take seconds, and run in make test-all.
QUICK_SCENES = {"concurrent", "failed", "sweep_failed", "comparison", "suite_plan", "doctor",
                "discover", "wrong_usage", "networkquality_sequential", "networkquality_failed",
                "repeated_failed", "trend", "watch_of_no_socket", "comparison_of_watches"}
# A second or two of load need not be evidence enough for these, even in a scene that is whole. The
# saved documents hold each view to them.
BY_CHANCE = re.compile(r"(?<!\.ecn)\.(findings|conditions|rpm_interval|(other_)?bottleneck)\b"
                       r"|^nqtrace_(watch_)?(finding|condition|rpm_interval|bottleneck|queueing"
                       r"|link|shape)")
each_document = pytest.mark.parametrize("path", DOCUMENTS,
                                        ids=lambda path: f"{path.parent.name}/{path.stem}")


def output(*args):
    return subprocess.run([BINARY, *args], stdout=subprocess.PIPE, check=True,
                          timeout=60).stdout.decode()


def lost_figures(then, now):
    """Words may improve and figures may be added, but each figure that was shown still is."""
    before, after = (Counter(re.findall(r"\d+(?:\.\d+)?", text)) for text in (then, now))
    return before - after


def broken_keys(then, now, whole=True):
    """The promised paths that are gone, or hold another type."""
    def is_unmeasured(path):
        holders = [path[:step.start()] for step in re.finditer(r"\.|\[", path)]
        return any(now.get(holder) == "null" or now.get(holder) == "array"
                   and f"{holder}[]" not in now for holder in holders)

    return [path for path, kind in then.items()
            if (len({kind, now[path]} - {"null"}) > 1 if path in now
                else whole and not BY_CHANCE.search(path) or not is_unmeasured(path))]


@pytest.mark.parametrize("name, statuses, commands, kinds", [
    ("9f2f1cd", set(), 9, ()), ("e17fbdb", {7}, 10, ("runs", "sockets", "trend"))])
def test_a_release_is_recorded_with_every_kind_of_document_and_exit_status(name, statuses, commands,
                                                                           kinds):
    promises = RELEASES[name]
    documents = [json.loads(path.read_text()) for path in DOCUMENTS if path.parent.name == name]

    assert {scene["status"] for scene in promises["scenes"].values()} == {0, 1, 2, 3, 4, 130,
                                                                          *statuses}
    assert len(promises["options"]) == commands
    for kind in ("phases", "comparison", "rows", "model", "results", *kinds):
        assert any(kind in document for document in documents), kind


def test_a_key_that_is_renamed_or_retyped_is_noticed():
    then = surface.json_keys({"a": [{"b": 1, "c": None}, {"b": None, "c": {"d": "x"}}]})

    def broken(document, **options):
        return broken_keys(then, surface.json_keys(document), **options)

    assert broken({"a": [{"b": None, "c": {"d": "y", "new": 1}}]}) == []
    assert broken({"a": [{"b": "1", "c": {"e": "x"}}]}, whole=False) == [".a[].b", ".a[].c.d"]
    assert broken({"a": [{"b": 1, "c": None}]}) == [".a[].c.d"]
    assert broken({"a": [{"b": 1, "c": None}]}, whole=False) == broken({"a": []}, whole=False) == []
    then = surface.json_keys({"findings": [{"cause": "loss"}]})
    assert broken({"findings": []}) == []
    assert broken({"findings": [{"why": "loss"}]}) == [".findings[].cause"]


@pytest.mark.sanitize
@each_document
def test_a_saved_document_opens_whole_as_json_text_csv_and_metrics(path):
    document = json.loads(path.read_text())
    table, metrics = path.with_suffix(".csv"), path.with_suffix(".prom")

    assert nqtrace.parse(output("report", "--json", path)) == document
    text = output("report", "-v", path)
    assert not lost_figures(path.with_suffix(".txt").read_text(), text)
    assert not re.search(r"\b(null|nan)\b", text + output("report", path))
    if table.exists():
        then = list(csv.reader(table.read_text().splitlines()))
        now = csv.reader(output("report", "--format", "csv", path).splitlines())
        assert [row[:len(then[0])] for row in now] == then
    if metrics.exists():
        now = surface.series(output("report", "--format", "prom", path))
        assert now.items() >= surface.series(metrics.read_text()).items()
    if document.get("phases"):
        compared = nqtrace.parse(output("compare", "--json", path, saved.FIXTURE))["comparison"]
        assert {phase["rpm"] for phase in document["phases"]} <= {
            phase["rows"][0]["a"] for phase in compared["phases"]}


@pytest.mark.extended
def test_every_saved_document_opens_whole_as_a_page(tmp_path):
    if os.geteuid() != 0:
        pytest.skip("making a network namespace needs root: run sudo make test")
    with Browser() as browser:
        for number, path in enumerate(DOCUMENTS):
            page = tmp_path / f"{number}.html"
            output("report", path, "-o", page)
            browser.open(page)
            text = browser.texts("main")[0]

            assert not lost_figures(path.with_suffix(".html.txt").read_text(), text), path
            assert not re.search(r"\b(null|undefined|NaN)\b", text), path
            assert (browser.complaints, browser.requests) == ([], []), path


@pytest.mark.parametrize("name", RELEASES)
def test_every_command_still_takes_its_flags_and_their_values(name):
    commands = output("--help")
    assert re.fullmatch(r"nqtrace \S+\n", output("--version"))
    for command, flags in RELEASES[name]["options"].items():
        assert f"\n  {command} " in commands
        assert output("help", command).startswith(f"Usage: nqtrace {command}")
        for flag, values in flags.items():
            words = [word for value in values for word in (flag, value)] or [flag]
            assert surface.refusal(command, *words) is None


@pytest.mark.parametrize("scene", [
    pytest.param(name, marks=[] if name in QUICK_SCENES else pytest.mark.extended)
    for name in SCENES if any(name in promises["scenes"] for promises in RELEASES.values())])
def test_a_command_keeps_its_exit_status_keys_columns_and_metrics(lab, scene):
    now = surface.of_scene(lab, SCENES[scene])

    whole = SCENES[scene].whole
    for then in filter(None, (promises["scenes"].get(scene) for promises in RELEASES.values())):
        assert now["status"] in (then["status"], *SCENES[scene].chance)
        assert broken_keys(then["keys"], now["keys"], whole) == []
        assert now["columns"][:len(then["columns"])] == then["columns"]
        for metric, (kind, *labels) in then["metrics"].items():
            if whole and not BY_CHANCE.search(metric) or metric in now["metrics"]:
                assert now["metrics"][metric][0] == kind
                assert set(now["metrics"][metric][1:]) >= set(labels)


def test_no_recorded_scene_has_been_dropped():
    for promises in RELEASES.values():
        assert promises["scenes"].keys() <= SCENES.keys()


def test_the_server_keeps_its_routes_config_keys_and_metrics(lab):
    now = surface.of_server(lab)

    for then in (promises["server"] for promises in RELEASES.values()):
        assert now["routes"].items() >= then["routes"].items()
        assert broken_keys(then["config"], now["config"]) == []
        assert now["metrics"].items() >= then["metrics"].items()
        assert set(now["series"]) >= set(then["series"])
