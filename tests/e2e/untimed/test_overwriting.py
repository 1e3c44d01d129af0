"""A measurement cannot be taken again, so no command destroys one."""

import json

import pytest

from harness import nqtrace, saved, terminal
from harness.lab import NAME
from scenes.overwriting import NOWHERE, files, page, place

SUITE = ("--rate", "25Mbit", "--rtt", "5ms")
QUICK = ("--duration", 0.6, "--id", 0.2, "--mnp", 1, "--trace", "off", "--hops", "off")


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


def test_where_the_old_one_cannot_be_kept_neither_is_lost(lab):
    good = place(lab, "a.json", "concurrent")
    (lab.directory / "a.json~").mkdir()

    process = nqtrace.call(lab, "watch", "--port", 9, "--duration", 0.1, "-o", "a.json")

    draft, = lab.directory.glob(".nqtrace-*")
    assert process.status == 1 and draft.name in process.stderr
    assert (lab.directory / "a.json").read_bytes() == good
    assert json.loads(draft.read_text())["filter"]["ports"] == [9]
