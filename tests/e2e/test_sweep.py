"""`sweep`: a test over the sender's lowat values, and the value that it recommends."""

import csv
import json
import signal
from statistics import median

import pytest

from harness import nqtrace, saved
from harness.lab import payload_bps


@pytest.mark.statistical
def test_on_the_router_path_delay_falls_with_lowat_and_goodput_holds(lab):
    # These send buffers hold about 60 KiB unsent, so a larger limit would be the same as none.
    # Rows are medians of the default three runs: a pause of the machine can spoil any single one.
    process = nqtrace.call(lab, "sweep", "demo", "--lowat", "off,32k,16k,auto", "--duration", 2,
                           "--id", 0.5, "--mad", 3, "--inp", 4, "--mnp", 4, "-o", "s.json")

    sweep = json.loads((lab.directory / "s.json").read_text())
    delays_ms = [row["send_buffer_ms"] for row in sweep["rows"]]
    assert [row["lowat"] for row in sweep["rows"]] == ["off", "32k", "16k", "auto"]
    assert delays_ms == sorted(delays_ms, reverse=True)
    for row in sweep["rows"]:
        assert row["goodput_bps"] == pytest.approx(payload_bps(20e6), rel=0.07)
        assert row["runs"][0]["idle"]["latency_ms"] < 5, "the last run's queue had not drained"
    assert sweep["recommended"] == "auto"
    for words in ("TCP_NOTSENT_LOWAT, &(int){", "net.ipv4.tcp_notsent_lowat=", "server's own"):
        assert words in process.stdout
    assert nqtrace.call(lab, "report", "s.json").stdout == process.stdout


@pytest.mark.sanitize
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


@pytest.mark.sanitize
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


@pytest.mark.sanitize
@pytest.mark.parametrize("args, words", [
    (["--lowat", "16k,tiny"], "tiny"), (["--cc", "cubic,nonesuch"], "nonesuch"),
    (["--direction", "both"], "up (the default) or down"),
    (["--server-lowat", "16k"], "--direction down, --lowat"),
    (["--direction", "down", "--server-trace", "off"], "needs the reports"),
    (["--direction", "down", "--cc", "a b"], "not the name of a congestion control"),
    (["-o", "s.prom"], ".json, .csv, .html")])
def test_a_bad_plan_is_refused_before_the_first_run(lab, args, words):
    assert words in nqtrace.error_line(nqtrace.call(lab, "sweep", *args, "demo", timeout_s=5), 2)


@pytest.mark.timed
def test_a_download_sweep_tunes_the_server_and_recommends_for_it(lab):
    lab.delay(40)
    lab.shape(queue_ms=20)
    server = nqtrace.serve(lab, "--allow-tuning")
    process = nqtrace.call(lab, "sweep", "--direction", "down", "--lowat", "off,16k", "--cc", "bbr",
                           "--repeat", 1, "--duration", 3, "--id", 0.5, "--mnp", 1, "-o", "s.json",
                           *server.target)
    sweep = json.loads((lab.directory / "s.json").read_text())
    unlimited, limited = sweep["rows"]

    assert (sweep["direction"], sweep["recommended"]) == ("down", "16k")
    assert [row["cc"] for row in sweep["rows"]] == ["bbr", "bbr"]
    assert limited["unsent_bytes"] <= 16384 + 1448 < unlimited["unsent_bytes"] / 5
    assert limited["send_buffer_ms"] < unlimited["send_buffer_ms"] / 3
    assert limited["cpu_ratio"] is None, "the client's CPU says nothing of the server's"
    for words in ("for the server: lowat 16k with bbr", "tcp_notsent_lowat=16384"):
        assert words in process.stdout
    assert nqtrace.call(lab, "report", "s.json").stdout == process.stdout


@pytest.mark.sanitize
@pytest.mark.parametrize("serve_args, ccs, words", [
    ([], "cubic", "must be started with --allow-tuning"),
    (["--allow-tuning"], "cubic,nonesuch", 'no congestion control "nonesuch"')])
def test_a_server_that_cannot_be_swept_says_so_before_the_first_run(lab, serve_args, ccs, words):
    server = nqtrace.serve(lab, *serve_args)
    process = nqtrace.call(lab, "sweep", "--json", "--direction", "down", "--cc", ccs,
                           *server.target)

    assert words in nqtrace.error_line(process, 1)
    assert not any(row["runs"] for row in nqtrace.parse(process.stdout)["rows"])
