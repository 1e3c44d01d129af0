"""`-o` and `--events`: every format, read back by its own consumer."""

import csv
import json
import signal
import subprocess
from statistics import mean

import pytest

from harness import nqtrace, saved
from harness.lab import NAME
from harness.nqtrace import BRIEF
from scenes.export import samples


def test_every_format_holds_the_same_figures_as_the_text(lab):
    process = nqtrace.call(lab, "demo", "-s", *BRIEF, "-o", "r.json", "-o", "r.csv", "-o", "r.prom")

    assert process.status == 0, process
    result = saved.validated(lab.directory / "r.json")
    with open(lab.directory / "r.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    prom = (lab.directory / "r.prom").read_text()
    saved.check_metrics(prom)
    metrics = samples(prom)
    assert len(rows) == sum(len(phase["probes"]) for phase in result["phases"])
    for phase in result["phases"]:
        labels = {("target", result["target"]), ("phase", phase["direction"])}
        assert metrics["nqtrace_goodput_bytes_per_second", frozenset(
            labels | {("direction", phase["direction"])})] * 8 == phase["goodput_bps"][
                phase["direction"]]
        for lane in (f"self_{phase['direction']}", "foreign"):
            counted = [row for row in rows if (row["phase"], row["lane"], row["in_window"])
                       == (phase["direction"], lane, "1") and row["client_app_ms"]]
            for stage, ms in phase["breakdown"][lane]["stages_ms"].items():
                assert mean(float(row[f"{stage}_ms"]) for row in counted) == pytest.approx(
                    ms, abs=1e-5)
                (seconds,) = [value for (name, found), value in metrics.items()
                              if name == "nqtrace_stage_seconds"
                              and labels | {("lane", lane), ("stage", stage)} <= found]
                assert seconds == pytest.approx(ms / 1000)
    assert nqtrace.call(lab, "report", "-v", "r.json").stdout == process.stdout
    assert (lab.directory / "r.prom").stat().st_mode & 0o044 == 0o044


@pytest.mark.extended
def test_numbers_ignore_a_locale_with_decimal_commas(lab):
    subprocess.run(["localedef", "-i", "de_DE", "-f", "UTF-8", lab.directory / "de_DE.UTF-8"],
                   check=True)
    # glibc's newlocale loses its copy of LOCPATH, and a library under GnuTLS calls it at the start.
    known = lab.write("leaks", "leak:__argz_add_sep\n")
    german = {"LOCPATH": str(lab.directory), "LC_ALL": "de_DE.UTF-8",
              "LSAN_OPTIONS": f"suppressions={known}:print_suppressions=0"}
    assert lab.client.run("printf", "%.1f", "1", env=german).stdout == "1,0"

    for view in ("text", "json", "csv", "prom", "html"):
        args = "report", "-v", "--format", view, saved.FIXTURE
        assert nqtrace.call(lab, *args, env=german).stdout == nqtrace.call(lab, *args).stdout != ""
    assert nqtrace.demo(lab, "--duration", "0.5", env=german)["parameters"]["duration_s"] == 0.5


def test_a_failed_run_is_saved_too(lab):
    assert nqtrace.call(lab, "-o", "r.json", "-o", "r.prom", NAME).status == 1

    assert saved.validated(lab.directory / "r.json")["error"]["kind"] == "connect"
    prom = (lab.directory / "r.prom").read_text()
    saved.check_metrics(prom)
    assert f'nqtrace_success{{target="{NAME}"}} 0' in prom and "nqtrace_rpm" not in prom
    assert "refused" in nqtrace.call(lab, "report", "r.json").stdout


@pytest.mark.threads
def test_events_arrive_live_and_an_interrupted_run_is_saved(lab):
    client = lab.client.start(nqtrace.binary(lab), "demo", "--events", "--duration", 60,
                              "--id", 0.25, "-o", "r.json")
    client.wait_until(lambda: client.stdout.count('"interval"') >= 4, "live intervals")

    assert client.stop(signal.SIGINT).status == 130

    *live, last = map(nqtrace.parse, client.stdout.splitlines())
    result = saved.validated(lab.directory / "r.json")
    assert last == {"event": "result", "result": result} and result["status"] == "interrupted"
    (phase,) = result["phases"]

    def told(kind, *added):
        return sorted(json.dumps({key: value for key, value in event.items()
                                  if key not in ("event", "phase", *added)})
                      for event in live if event["event"] == kind)

    assert told("interval") == sorted(map(json.dumps, phase["intervals"]))
    assert told("probe") == sorted(map(json.dumps, phase["probes"]))
    assert told("sample", "socket", "direction") == sorted(
        json.dumps(sample) for socket in phase["sockets"] for sample in socket["samples"])


@pytest.mark.parametrize("path, words", [
    ("absent/r.json", "No such file"), ("/proc/r.json", "cannot write"), ("r.txt", ".json, .csv"),
    ("folder.json", "Is a directory")])
def test_a_path_that_cannot_be_written_is_refused_before_the_test(lab, path, words):
    (lab.directory / "folder.json").mkdir()
    lab.router.nft("prerouting", 'meta l4proto tcp counter comment "sent"')

    assert words in nqtrace.error_line(nqtrace.call(lab, "-o", path, NAME), 2)
    assert lab.router.nft_counts()["sent"] == 0


def test_a_full_disk_keeps_the_old_file_and_the_other_outputs(lab):
    lab.client.run("sh", "-ec", "mkdir small; mount -t tmpfs -o size=8k none small;"
                                "echo old >small/r.json")

    process = nqtrace.call(lab, "report", saved.FIXTURE, "-o", "small/r.json", "-o", "r.json")

    assert "small/r.json: No space left" in nqtrace.error_line(process, 1)
    assert lab.client.run("sh", "-c", "ls -A small; cat small/*").stdout == "r.json\nold\n"
    assert saved.validated(lab.directory / "r.json") and "RPM" in process.stdout
