"""--max-bytes is for the whole command, and --min-rpm passes only a finished test."""

import re

import pytest

from harness import nqtrace
from harness.lab import ALIAS, NAME

# Each takes 0.5 s of a 20 Mb/s link, or about 1.2 MB, and is whole by its own parameters.
SHORT = ("--direction", "up", "--duration", 0.5, "--id", 0.25, "--mnp", 1, "--hops", "off")
# What is in flight when the load stops, and a test's own set-up.
SLACK_BYTES = 300_000


@pytest.fixture
def server(lab):
    lab.shape(20_000_000, queue_ms=30)
    lab.router.nft("forward", 'counter comment "all"')
    return nqtrace.serve(lab, *nqtrace.UNTRACED)


def forwarded_payload_bytes(lab):
    """By the router's count, less the least headers that its packets can have had."""
    words = lab.router.run("nft", "list", "ruleset").stdout.split()
    packets, size = (int(words[words.index(name) + 1]) for name in ("packets", "bytes"))
    return size - 52 * packets


def codes(result):
    return [condition["code"] for condition in result["conditions"]]


def test_a_load_that_never_built_up_passes_no_gate_and_gives_no_advice(lab, server):
    lab.shape(20_000_000, queue_ms=800)

    process = nqtrace.call(lab, "--json", "-o", "r.json", "-o", "r.prom", "--max-bytes", "2MB",
                           "--min-rpm", 1, *server.target)

    assert "--max-bytes stopped" in nqtrace.error_line(process, 3)
    assert re.search(r"^nqtrace_success\S* 0$", (lab.directory / "r.prom").read_text(), re.M)
    again = nqtrace.call(lab, "report", "--json", "--rediagnose", "r.json")
    for result in map(nqtrace.parse, (process.stdout, again.stdout)):
        (phase,) = result["phases"]
        assert "cut_short" in codes(result) and phase["capped"]
        assert (phase["verdict"], phase["findings"]) == (None, [])
        assert "had not built up" in phase["verdict_reason"]
        assert phase["shape_bps"] == {"down": None, "up": None}


@pytest.mark.parametrize("limit", ["--duration", "--time-limit"])
def test_nor_does_one_that_was_given_too_little_time(lab, server, limit):
    process = nqtrace.call(lab, limit, 1, "--min-rpm", 1, *server.target)

    assert "before the load had built up" in nqtrace.error_line(process, 3)


def test_a_cap_that_is_not_reached_changes_nothing(lab, server):
    result = nqtrace.run(lab, *SHORT, "--max-bytes", "1G", "--min-rpm", 1, *server.target)

    assert "cut_short" not in codes(result) and not result["phases"][0]["capped"]


def test_a_series_stops_at_the_cap_and_passes_no_gate(lab, server):
    process = nqtrace.call(lab, *SHORT, "--repeat", 50, "--max-bytes", "2MB", "--min-rpm", 1,
                           "-o", "r.json", *server.target)

    assert "--max-bytes stopped" in nqtrace.error_line(process, 3)
    assert 1_700_000 < forwarded_payload_bytes(lab) < 2_000_000 + SLACK_BYTES
    series = nqtrace.parse((lab.directory / "r.json").read_text())
    whole = [run for run in series["runs"] if not any(phase["capped"] for phase in run["phases"])]
    assert series["rpm"]["runs"] == len(whole) > 0
    assert "--max-bytes" in process.stdout


def test_a_sweep_stops_at_the_cap_and_recommends_nothing(lab, server):
    process = nqtrace.call(lab, "sweep", "--max-bytes", "2MB", "-o", "s.json", *server.target)

    assert process.status == 0, process
    assert forwarded_payload_bytes(lab) < 2_000_000 + SLACK_BYTES
    sweep = nqtrace.parse((lab.directory / "s.json").read_text())
    assert (sweep["recommended"], sweep["recommendation"]) == (None, None)
    assert [row["goodput_bps"] for row in sweep["rows"]] == [None] * 5
    assert "No recommendation" in process.stdout and "--max-bytes" in process.stdout


def test_several_targets_share_the_cap_and_clear_no_segment(lab, server):
    document = nqtrace.parse(nqtrace.call(lab, "--json", "--max-bytes", "2MB", "-k",
                                          f"{NAME}:4043", f"{ALIAS}:4043").stdout)

    assert forwarded_payload_bytes(lab) < 2_000_000 + 2 * SLACK_BYTES
    assert document["paths"][0]["summary"] == "No segment could be measured."
