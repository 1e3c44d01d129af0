"""`sweep`: the order of its runs, and how it ends early."""

import csv
import signal
from statistics import median

import pytest

from harness import nqtrace, saved


def test_repeats_are_interleaved_over_each_lowat_and_cc(lab):
    lab.shape(queue_ms=20)
    server = nqtrace.serve(lab)

    sweep = nqtrace.parse(nqtrace.call(
        lab, "sweep", "--json", "--lowat", "64k,auto", "--cc", "cubic,bbr", "--repeat", 2,
        "--duration", 0.4, "--id", 0.2, "-o", "s.csv", *server.target).stdout)

    rows = sweep["rows"]
    assert [(row["lowat"], row["cc"]) for row in rows] == [
        ("64k", "cubic"), ("auto", "cubic"), ("64k", "bbr"), ("auto", "bbr")]
    starts = [row["runs"][turn]["started_unix_s"] for turn in (0, 1) for row in rows]
    assert starts == sorted(starts)
    with open(lab.directory / "s.csv", newline="") as file:
        for row, line in zip(rows, csv.DictReader(file), strict=True):
            goodputs = [saved.validate(run)["phases"][0]["goodput_bps"]["up"]
                        for run in row["runs"]]
            assert row["goodput_bps"] == float(line["goodput_bps"]) == median(goodputs)
            assert row["spread"]["goodput_bps"] == {"min": min(goodputs), "max": max(goodputs)}


def test_an_interrupted_sweep_keeps_its_runs_and_recommends_nothing(lab):
    lab.shape(queue_ms=20)
    server = nqtrace.serve(lab, "--log")
    client = lab.client.start(nqtrace.binary(lab), "sweep", "--json", "--duration", 0.5,
                              *server.target)
    server.process.wait_for_stderr(r"received=\d{6}")

    assert client.stop(signal.SIGINT).status == 130

    sweep = nqtrace.parse(client.stdout)
    assert (sweep["status"], sweep["recommended"]) == ("interrupted", None)
    assert sweep["rows"][0]["runs"] and sweep["rows"][-1]["goodput_bps"] is None


@pytest.mark.parametrize("serve_args, ccs, words", [
    ([], "cubic", "must be started with --allow-tuning"),
    (["--allow-tuning"], "cubic,nonesuch", 'no congestion control "nonesuch"')])
def test_a_server_that_cannot_be_swept_says_so_before_the_first_run(lab, serve_args, ccs, words):
    server = nqtrace.serve(lab, *serve_args)
    process = nqtrace.call(lab, "sweep", "--json", "--direction", "down", "--cc", ccs,
                           *server.target)

    assert words in nqtrace.error_line(process, 1)
    assert not any(row["runs"] for row in nqtrace.parse(process.stdout)["rows"])
