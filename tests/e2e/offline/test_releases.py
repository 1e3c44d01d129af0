"""A release's flags are still taken, and a document saved by it opens whole."""

import csv
import json
import re
import subprocess

import pytest

import release
from harness import nqtrace, saved
from harness.built import BINARY
from release import surface
from release.promises import broken_keys, misplaced
from release.scenes import SCENES

RELEASES, DOCUMENTS = release.recorded(), release.documents()
each_document = pytest.mark.parametrize("path", DOCUMENTS,
                                        ids=lambda path: f"{path.parent.name}/{path.stem}")


def output(*args):
    return subprocess.run([BINARY, *args], stdout=subprocess.PIPE, check=True,
                          timeout=60).stdout.decode()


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


TABLE = """Goodput  8.7 down, 3.1 up
              median  mean
send buffer      6.7   7.0
qdisc            0.2   0.3
The bars are averaged over 2 lanes.
"""


@pytest.mark.parametrize("changes", [
    {"down": "up", "up": "down"}, {"up": "down"}, {"send buffer": "qdisc", "qdisc": "send buffer"},
    {"median": "mean", "mean": "median"}, {"6.7": "7.0", "7.0": "6.7"}, {"0.3": "-"}], ids=str)
def test_a_figure_that_is_lost_or_under_another_label_is_noticed(changes):
    assert misplaced(TABLE, re.sub("|".join(changes), lambda old: changes[old[0]], TABLE))


@pytest.mark.parametrize("old, new", [
    ("Goodput", "Payload rate"), ("qdisc", "driver 0.1 0.1\nqdisc"),
    ("The bars are averaged over 2 lanes", "Over 2 lanes, the bars are averaged")])
def test_words_may_improve_and_figures_may_be_added(old, new):
    assert misplaced(TABLE, TABLE.replace(old, new)) is None


@each_document
def test_a_saved_document_opens_whole_as_json_text_csv_and_metrics(path):
    document = json.loads(path.read_text())
    table, metrics = path.with_suffix(".csv"), path.with_suffix(".prom")

    assert nqtrace.parse(output("report", "--json", path)) == document
    text = output("report", "-v", path)
    assert misplaced(path.with_suffix(".txt").read_text(), text) is None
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
@each_document
def test_a_saved_document_opens_whole_as_a_page(browser, tmp_path, path):
    output("report", path, "-o", tmp_path / "page.html")
    browser.open(tmp_path / "page.html")
    text = browser.texts("main")[0]

    assert misplaced(path.with_suffix(".html.txt").read_text(), text) is None
    assert not re.search(r"\b(null|undefined|NaN)\b", text)
    assert (browser.complaints, browser.requests) == ([], [])


@pytest.mark.parametrize("name", RELEASES)
@pytest.mark.extended
def test_every_command_still_takes_its_flags_and_their_values(name):
    commands = output("--help")
    assert re.fullmatch(r"nqtrace \S+\n", output("--version"))
    for command, flags in RELEASES[name]["options"].items():
        assert f"\n  {command} " in commands
        assert output("help", command).startswith(f"Usage: nqtrace {command}")
        for flag, values in flags.items():
            words = [word for value in values for word in (flag, value)] or [flag]
            assert surface.refusal(command, *words) is None


def test_no_recorded_scene_has_been_dropped():
    for promises in RELEASES.values():
        assert promises["scenes"].keys() <= SCENES.keys()
