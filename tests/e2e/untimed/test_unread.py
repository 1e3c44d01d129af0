"""A test whose events nobody reads any more."""

import json

from harness import nqtrace


def first_event(lab, *args):
    lab.shape(10_000_000)
    words = (nqtrace.binary(lab), "--events", *args, *nqtrace.serve(lab).target)
    process = lab.client.run("bash", "-o", "pipefail", "-c", '"$@" | head -1', "-", *words,
                             check=False, timeout_s=30)
    assert "event" in nqtrace.parse(process.stdout)
    return process


def test_a_run_ends_quietly_once_its_reader_has_gone(lab):
    process = first_event(lab, "--duration", 600)

    assert (process.status, process.stderr) == (141, "")


def test_a_run_with_a_file_to_write_goes_on_to_its_end(lab):
    process = first_event(lab, *nqtrace.BRIEF, "-o", "r.json")

    assert (process.status, process.stderr) == (0, "")
    result = json.loads((lab.directory / "r.json").read_text())
    assert result["status"] == "ok" and len(result["phases"][0]["intervals"]) >= 3
