"""A long run's record is thinned, and its scored probes never are.

tests/unit/test_thin.c holds the rules to a thinned record, and `make bench` runs the ten minutes.
"""

import csv
import signal

import pytest

from harness import nginx, nqtrace, saved
from harness.process import wait_until

# As many probes and samples as a default test has after minutes.
HURRIED = ("--id", 0.05, "--mps", 2000, "--ptc", 100)


def in_window(phase, probes):
    start_s, end_s = phase["window"]["start_s"], phase["window"]["end_s"]
    return sorted((probe for probe in probes if start_s < (probe["end_s"] or 0) <= end_s),
                  key=lambda probe: probe["start_s"])


@pytest.mark.extended
@pytest.mark.unsanitized
def test_a_long_run_gives_its_summary_and_its_files_in_little_memory(lab, browser):
    lab.shape(60e6, queue_ms=10)
    limited = ("prlimit", "--data=60000000", nqtrace.binary(lab))

    summary = lab.client.run(*limited, *HURRIED, "--duration", 8, "--inp", 128, "--mnp", 128,
                             "--threads", 1, "-o", "x.json", "-o", "x.html", "-o", "x.csv",
                             *nqtrace.serve(lab, tls=False).target).stdout

    phase, = saved.validated(lab.directory / "x.json")["phases"]
    assert " RPM" in summary and not phase["thinned"]["out_of_memory"]
    assert phase["thinned"]["summary"] in " ".join(summary.split())
    assert lab.client.run(*limited, "report", "x.json").stdout == summary
    with (lab.directory / "x.csv").open() as rows:
        assert len(list(csv.DictReader(rows))) == len(phase["probes"])
    browser.open(lab.directory / "x.html")
    assert phase["thinned"]["summary"] in browser.texts("body")[0] and not browser.complaints


@pytest.mark.extended
def test_every_scored_probe_is_kept_and_the_others_are_counted(lab):
    """The events, which are never thinned, are the reference."""
    lab.shape(60e6, queue_ms=10)
    process = lab.client.start(nqtrace.binary(lab), "--events", *HURRIED, "--duration", 60,
                               "--mnp", 2, *nqtrace.serve(lab, tls=False).target)

    wait_until(lambda: process.stdout.count('"event":"probe"') > 4500, "enough probes", 60)

    *events, last = map(nqtrace.parse, process.stop(signal.SIGINT).stdout.splitlines())
    phase, = last["result"]["phases"]
    probes = [event for event in events if event["event"] == "probe"]
    assert phase["thinned"]["probe_count"] == len(probes) - len(phase["probes"]) > 0
    assert in_window(phase, probes) == [
        probe | {"event": "probe", "phase": "both"} for probe in in_window(phase, phase["probes"])]


@pytest.mark.extended
def test_the_sockets_that_a_server_keeps_replacing_are_summed(lab):
    """A run of a long series has a small allowance, so it is soon used up."""
    lab.shape(60e6, queue_ms=2)
    server = nginx.serve(lab, directives="keepalive_requests 3;")
    process = nqtrace.start(lab, "--repeat", 100, "-s", "--duration", 60, "--inp", 8, "--mnp", 8,
                            "--id", 0.5, "--ptc", 100, *server.target)
    log = lab.directory / "nginx/access.log"

    wait_until(lambda: log.read_text().count("GET /large") > 200, "200 connections", 60)

    result, = nqtrace.parse(process.stop(signal.SIGINT).stdout)["runs"]
    phase, = saved.validate(result)["phases"]
    sockets = phase["sockets"]
    assert len(sockets) < 100 and sum(socket.get("merged", 1) for socket in sockets) >= 200
    assert sum(socket["received_bytes"] for socket in sockets) == pytest.approx(
        phase["flow"][-1]["received_bytes"], rel=0.1)


def test_probes_are_held_to_what_a_result_can_keep(lab):
    lab.shape()
    process = lab.client.start(nqtrace.binary(lab), "--events", "--duration", 86400, "--id", 3600,
                               "--mps", 2000, *nqtrace.serve(lab).target)
    process.wait_until(lambda: process.stdout.count('"event":"probe"') >= 2, "two probes")

    result = nqtrace.parse(process.stop(signal.SIGINT).stdout.splitlines()[-1])["result"]

    first, second = result["phases"][0]["probes"][:2]
    assert second["start_s"] - first["start_s"] > 0.25
    assert any("Probes were held to 1.78 a second" in warning for warning in result["warnings"])
