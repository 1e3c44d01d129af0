"""A measurement cannot be taken again, so no command destroys one."""

import json
import os
import shutil

import pytest

import release
from harness import nqtrace, saved, terminal
from harness.lab import NAME

pytestmark = pytest.mark.sanitize
SAVED = release.FOLDER / "e17fbdb"
NOWHERE = f"{NAME}:9"
SUITE = ("--rate", "25Mbit", "--rtt", "5ms")
QUICK = ("--duration", 0.6, "--id", 0.2, "--mnp", 1, "--trace", "off", "--hops", "off")


def place(lab, name, recorded):
    """Copy a recorded document there, and return its bytes."""
    return lab.write(name, (SAVED / f"{recorded}.json").read_bytes()).read_bytes()


def files(lab, pattern="[a-d][.-]*"):
    return {path.name: path.read_bytes() for path in lab.directory.glob(pattern)}


def page(lab, name, recorded):
    nqtrace.call(lab, "report", SAVED / f"{recorded}.json", "-o", name)
    return (lab.directory / name).read_bytes()


def shell(lab, line):
    nqtrace.binary(lab)
    return lab.client.run("sh", "-c", line, check=False)


@pytest.mark.parametrize("line", [
    "report a.json b.json -o a.json", "compare a.json b.json -o b.json", "report -o [ab].json",
    "report a.json b.json -o ./all/../a.json", "report a.json b.json -o c-soft.json",
    "report a.json b.json -o c-hard.json", "report a.json -o c-soft.html",
    "report a.json -o c-soft.csv", "report - b.json -o a.json <a.json",
    "report /dev/stdin -o a.json <b.json", "report all -o all/good.json",
    "report all -o all/failed.json", "report --rediagnose b.json -o a.json",
    "report d-trend.json -o a.json", "mbm plan --rate 25Mbit --rtt 5ms -o a.json"])
def test_a_view_does_not_replace_a_measurement_by_any_of_its_names(lab, line):
    for name, recorded in {"a": "concurrent", "b": "demo", "d-trend": "trend", "all/good": "demo",
                           "all/failed": "failed"}.items():
        place(lab, f"{name}.json", recorded)
    for extension in ("json", "html", "csv"):
        (lab.directory / f"c-soft.{extension}").symlink_to("a.json")
    os.link(lab.directory / "a.json", lab.directory / "c-hard.json")
    before = files(lab), files(lab, "all/*")

    process = shell(lab, f"./nqtrace {line} -o d-other.html")

    assert "would replace a measurement" in nqtrace.error_line(process, 2)
    assert (files(lab), files(lab, "all/*")) == before and not process.stdout


def test_a_measurement_of_any_kind_is_spared_however_it_was_saved(lab):
    text = (SAVED / "demo.json").read_text()
    contents = [(SAVED / f"{name}.json").read_text() for name in (
        "partial", "sweep", "repeated", "several_targets", "watch", "suite_inconclusive")]
    contents += [json.dumps(json.loads(text), indent=1).replace("\n", "\r\n").encode("utf-16"),
                 "\ufeff" + text, text[:len(text) // 2], '{"schema": 2, "nqtrace": "9.0"}',
                 f'{{"event": "probe"}}\n{{"event": "result", "result": {text.strip()}}}\n']

    for content in contents:
        before = lab.write("a.json", content).read_bytes()
        process = nqtrace.call(lab, "report", saved.FIXTURE, "-o", "a.json")
        assert (process.status, files(lab)) == (2, {"a.json": before}), content[:200]


def test_views_and_copies_are_made_again_and_leave_nothing_behind(lab):
    place(lab, "all/1.json", "concurrent")
    place(lab, "all/2.json", "demo")
    lines = ("report all -o all/trend.json -o a.html -o a.csv", "report all/1.json -o b.json",
             "compare all/1.json all/2.json -o c.json -o c.html", "report all/1.json -o all/1.json",
             "report --rediagnose all/2.json -o d.json -o d.html -o d.csv -o d.prom",
             "mbm plan --rate 25Mbit --rtt 5ms -o b-plan.json")

    for line in 2 * lines:
        assert shell(lab, f"./nqtrace {line}").status == 0, line
    assert not list(lab.directory.rglob("*~")) + list(lab.directory.rglob(".nqtrace*"))


def test_a_result_that_is_diagnosed_again_in_place_displaces_no_backup(lab):
    original = lab.write("a.json", saved.FIXTURE.read_bytes()).read_bytes()
    lab.write("b.json", original)
    earlier = place(lab, "b.json~", "demo")

    for name in ("a.json", "a.json", "b.json"):
        assert nqtrace.call(lab, "report", "--rediagnose", name, "-o", f"./{name}").status == 0

    now = files(lab)
    assert now.pop("a.json") == now.pop("b.json") != original
    assert now == {"a.json~": original, "b.json~": earlier}


@pytest.mark.parametrize("command, recorded", [
    ((NOWHERE,), "concurrent"), (("--repeat", 2, NOWHERE), "repeated"),
    ((NOWHERE, f"{NAME}:10"), "sequential"), (("sweep", NOWHERE), "sweep"),
    (("mbm", "run", *SUITE, NOWHERE), "suite_on_a_deep_queue"),
    (("watch", "--port", 9, "--duration", 0.1), "watch")], ids=lambda value: str(value[0]))
def test_a_run_that_measured_nothing_is_written_and_the_old_one_kept(lab, command, recorded):
    good = {"a.json~": place(lab, "a.json", recorded), "a.html~": page(lab, "a.html", recorded)}
    (lab.directory / "a.json").chmod(0o600)

    first, second = (nqtrace.call(lab, *command, "-o", "a.json", "-o", "./a.json", "-o", "a.html")
                     for _ in range(2))

    assert files(lab, "*~") == good
    assert "a.json is kept as a.json~" in first.stderr and "kept" not in second.stderr
    assert first.status == second.status == (command[0] != "watch")
    assert json.loads(files(lab)["a.json"])["status"] == ("failed" if first.status else "ok")
    assert (lab.directory / "a.json~").stat().st_mode & 0o777 == 0o600


def test_a_failed_run_costs_no_backup(lab):
    last, before = place(lab, "a.json", "demo"), place(lab, "a.json~", "concurrent")

    assert nqtrace.call(lab, "-o", "a.json", NOWHERE).status == 1

    assert files(lab, "a.json~*") == {"a.json~": last, "a.json~~": before}


def test_an_older_file_that_is_saved_again_without_its_secret_leaves_it_in_no_backup(lab):
    old = json.loads((SAVED / "demo.json").read_text())
    old |= {"target": "https://nq.test/config?token=hush", "label": "site?id=1"}
    lab.write("a.json", json.dumps(old))

    assert nqtrace.call(lab, "report", "a.json", "-o", "a.json").status == 0

    assert {name: json.loads(text) for name, text in files(lab).items()} == {
        "a.json": old | {"target": "https://nq.test/config"}}


def test_a_table_is_kept_and_metrics_are_only_replaced(lab):
    table = lab.write("a.csv", (SAVED / "concurrent.csv").read_bytes()).read_bytes()
    lab.write("a.prom", (SAVED / "concurrent.prom").read_bytes())

    for _ in range(2):
        nqtrace.call(lab, "-o", "a.csv", "-o", "a.prom", NOWHERE)

    assert files(lab, "*~") == {"a.csv~": table}
    assert b'nqtrace_success{target="nq.test:9"} 0' in files(lab)["a.prom"]


@pytest.mark.parametrize("lesser", ["partial", "interrupted", "without_an_rpm", "suspended"])
def test_an_incomplete_measurement_does_not_displace_a_complete_backup(lab, lesser):
    good = place(lab, "a.json~", "concurrent")
    if lesser == "suspended":
        result = saved.fixture() | {"conditions": [{"code": lesser, "message": "it slept"}]}
        part = lab.write("a.json", json.dumps(result)).read_bytes()
    else:
        part = place(lab, "a.json", lesser)

    process = nqtrace.call(lab, "-o", "a.json", NOWHERE)

    assert files(lab, "*~") == {"a.json~": good, "a.json~~": part}
    assert "a.json~~" in process.stderr


def test_a_good_run_keeps_the_one_before_and_tells_only_a_person(lab):
    lab.shape()
    command = *QUICK, "-o", "link.json", "-o", "a.json", *nqtrace.serve(lab).target
    (lab.directory / "link.json").symlink_to("a.json")
    first = place(lab, "a.json", "concurrent")

    process = nqtrace.call(lab, *command)
    assert (process.status, process.stderr, files(lab, "*~")) == (0, "", {"a.json~": first})
    second = files(lab)["a.json"]
    screen = terminal.run(lab.client, nqtrace.binary(lab), *command)

    assert files(lab, "*~") == {"a.json~": second} and f"{lab.directory.name}/a.json~" in screen
    assert saved.validated(lab.directory / "link.json")["status"] == "ok"


def test_a_page_may_be_the_only_copy_so_a_view_keeps_it(lab):
    first, second = page(lab, "a.html", "concurrent"), page(lab, "a.html", "demo")
    assert files(lab, "*~") == {"a.html~": first}

    for _ in range(2):
        process = nqtrace.call(lab, "report", SAVED / "demo.json", saved.FIXTURE, "-o", "a.html")
        assert (process.status, files(lab, "*~")) == (0, {"a.html~": first, "a.html~~": second})


def test_where_the_old_one_cannot_be_kept_neither_is_lost(lab):
    good = place(lab, "a.json", "concurrent")
    (lab.directory / "a.json~").mkdir()

    process = nqtrace.call(lab, "watch", "--port", 9, "--duration", 0.1, "-o", "a.json")

    draft, = lab.directory.glob(".nqtrace-*")
    assert process.status == 1 and draft.name in process.stderr
    assert (lab.directory / "a.json").read_bytes() == good
    assert json.loads(draft.read_text())["filter"]["ports"] == [9]


def test_a_fifo_in_the_backups_place_is_not_waited_for(lab):
    shutil.copy(saved.FIXTURE, lab.directory / "a.json")
    os.mkfifo(lab.directory / "a.json~")

    nqtrace.call(lab, "-o", "a.json", NOWHERE)

    assert (lab.directory / "a.json~").is_file()


def test_one_file_is_not_given_two_formats(lab):
    (lab.directory / "a.html").symlink_to("a.json")

    process = nqtrace.call(lab, "-o", "a.json", "-o", "a.html", NOWHERE)

    assert "are one file" in nqtrace.error_line(process, 2)
