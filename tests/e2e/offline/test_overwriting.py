"""A measurement cannot be taken again, so no command destroys one."""

import json
import os
import shutil

import pytest

from harness import nqtrace, saved
from scenes.overwriting import NOWHERE, SAVED, files, page, place


def shell(here, line):
    return here.run("sh", "-c", f'"$0" {line}', here.binary, check=False)


@pytest.mark.parametrize("line", [
    "report a.json b.json -o a.json", "compare a.json b.json -o b.json", "report -o [ab].json",
    "report a.json b.json -o ./all/../a.json", "report a.json b.json -o c-soft.json",
    "report a.json b.json -o c-hard.json", "report a.json -o c-soft.html",
    "report a.json -o c-soft.csv", "report - b.json -o a.json <a.json",
    "report /dev/stdin -o a.json <b.json", "report all -o all/good.json",
    "report all -o all/failed.json", "report --rediagnose b.json -o a.json",
    "report d-trend.json -o a.json", "mbm plan --rate 25Mbit --rtt 5ms -o a.json"])
def test_a_view_does_not_replace_a_measurement_by_any_of_its_names(here, line):
    for name, recorded in {"a": "concurrent", "b": "demo", "d-trend": "trend", "all/good": "demo",
                           "all/failed": "failed"}.items():
        place(here, f"{name}.json", recorded)
    for extension in ("json", "html", "csv"):
        (here.directory / f"c-soft.{extension}").symlink_to("a.json")
    os.link(here.directory / "a.json", here.directory / "c-hard.json")
    before = files(here), files(here, "all/*")

    process = shell(here, f"{line} -o d-other.html")

    assert "would replace a measurement" in nqtrace.error_line(process, 2)
    assert (files(here), files(here, "all/*")) == before and not process.stdout


def test_a_measurement_of_any_kind_is_spared_however_it_was_saved(here):
    text = (SAVED / "demo.json").read_text()
    contents = [(SAVED / f"{name}.json").read_text() for name in (
        "partial", "sweep", "repeated", "several_targets", "watch", "suite_inconclusive")]
    contents += [json.dumps(json.loads(text), indent=1).replace("\n", "\r\n").encode("utf-16"),
                 "\ufeff" + text, text[:len(text) // 2], '{"schema": 2, "nqtrace": "9.0"}',
                 f'{{"event": "probe"}}\n{{"event": "result", "result": {text.strip()}}}\n']

    for content in contents:
        before = here.write("a.json", content).read_bytes()
        process = here.call("report", saved.FIXTURE, "-o", "a.json")
        assert (process.status, files(here)) == (2, {"a.json": before}), content[:200]


def test_views_and_copies_are_made_again_and_leave_nothing_behind(here):
    place(here, "all/1.json", "concurrent")
    place(here, "all/2.json", "demo")
    lines = ("report all -o all/trend.json -o a.html -o a.csv", "report all/1.json -o b.json",
             "compare all/1.json all/2.json -o c.json -o c.html", "report all/1.json -o all/1.json",
             "report --rediagnose all/2.json -o d.json -o d.html -o d.csv -o d.prom",
             "mbm plan --rate 25Mbit --rtt 5ms -o b-plan.json")

    for line in 2 * lines:
        assert shell(here, line).status == 0, line
    assert not list(here.directory.rglob("*~")) + list(here.directory.rglob(".nqtrace*"))


def test_a_result_that_is_diagnosed_again_in_place_displaces_no_backup(here):
    original = here.write("a.json", saved.FIXTURE.read_bytes()).read_bytes()
    here.write("b.json", original)
    earlier = place(here, "b.json~", "demo")

    for name in ("a.json", "a.json", "b.json"):
        assert here.call("report", "--rediagnose", name, "-o", f"./{name}").status == 0

    now = files(here)
    assert now.pop("a.json") == now.pop("b.json") != original
    assert now == {"a.json~": original, "b.json~": earlier}


def test_a_failed_run_costs_no_backup(here):
    last, before = place(here, "a.json", "demo"), place(here, "a.json~", "concurrent")

    assert here.call("-o", "a.json", NOWHERE).status == 1

    assert files(here, "a.json~*") == {"a.json~": last, "a.json~~": before}


def test_an_older_file_that_is_saved_again_without_its_secret_leaves_it_in_no_backup(here):
    old = json.loads((SAVED / "demo.json").read_text())
    old |= {"target": "https://nq.test/config?token=hush", "label": "site?id=1"}
    here.write("a.json", json.dumps(old))

    assert here.call("report", "a.json", "-o", "a.json").status == 0

    assert {name: json.loads(text) for name, text in files(here).items()} == {
        "a.json": old | {"target": "https://nq.test/config"}}


def test_a_table_is_kept_and_metrics_are_only_replaced(here):
    table = here.write("a.csv", (SAVED / "concurrent.csv").read_bytes()).read_bytes()
    here.write("a.prom", (SAVED / "concurrent.prom").read_bytes())

    for _ in range(2):
        here.call("-o", "a.csv", "-o", "a.prom", NOWHERE)

    assert files(here, "*~") == {"a.csv~": table}
    assert b'nqtrace_success{target="127.0.0.1:9"} 0' in files(here)["a.prom"]


@pytest.mark.parametrize("lesser", ["partial", "interrupted", "without_an_rpm", "suspended"])
def test_an_incomplete_measurement_does_not_displace_a_complete_backup(here, lesser):
    good = place(here, "a.json~", "concurrent")
    if lesser == "suspended":
        result = saved.fixture() | {"conditions": [{"code": lesser, "message": "it slept"}]}
        part = here.write("a.json", json.dumps(result)).read_bytes()
    else:
        part = place(here, "a.json", lesser)

    process = here.call("-o", "a.json", NOWHERE)

    assert files(here, "*~") == {"a.json~": good, "a.json~~": part}
    assert "a.json~~" in process.stderr


def test_a_page_may_be_the_only_copy_so_a_view_keeps_it(here):
    first, second = page(here, "a.html", "concurrent"), page(here, "a.html", "demo")
    assert files(here, "*~") == {"a.html~": first}

    for _ in range(2):
        process = here.call("report", SAVED / "demo.json", saved.FIXTURE, "-o", "a.html")
        assert (process.status, files(here, "*~")) == (0, {"a.html~": first, "a.html~~": second})


def test_a_fifo_in_the_backups_place_is_not_waited_for(here):
    shutil.copy(saved.FIXTURE, here.directory / "a.json")
    os.mkfifo(here.directory / "a.json~")

    here.call("-o", "a.json", NOWHERE)

    assert (here.directory / "a.json~").is_file()


def test_one_file_is_not_given_two_formats(here):
    (here.directory / "a.html").symlink_to("a.json")

    process = here.call("-o", "a.json", "-o", "a.html", NOWHERE)

    assert "are one file" in nqtrace.error_line(process, 2)
