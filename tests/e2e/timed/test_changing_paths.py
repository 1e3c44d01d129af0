"""Connections that die, or only slow down, when the path changes under a running test."""

import time

import pytest

from harness import nqtrace
from harness.lab import payload_bps
from scenes.changing_paths import RATE_BPS, falling_mtu, rebinding, run_through

POLICER = "limit rate over 300 kbytes/second drop"


def silently_falling_mtu(lab):
    return falling_mtu(lab, reported=False)


def assert_unspoiled(result, direction):
    """Whichever window was scored, the link was full in it, and the path is blamed for nothing."""
    (phase,) = result["phases"]
    assert phase["goodput_bps"][direction] > 0.8 * payload_bps(RATE_BPS)
    assert phase["probe_counts"]["failed"] == 0
    assert {each["cause"] for each in phase["findings"]}.isdisjoint({"loss", "outage"})
    # A connection that opens after the change may lose packets to the queue, and wait for seconds.
    changed_s = phase["intervals"][3]["end_s"]
    died = {each["id"] for each in phase["sockets"]
            if each["samples"] and each["samples"][0]["t_s"] < changed_s}
    assert [probe for probe in phase["probes"]
            if probe["outcome"] == "unfinished" and probe["start_s"] < phase["window"]["end_s"] - .5
            and (probe["socket"] in died or probe["start_s"] < changed_s)] == []


@pytest.mark.parametrize("change, http, direction", [
    (rebinding, 3, "down"), (falling_mtu, 3, "up"), (rebinding, 3, "up"), (falling_mtu, 3, "down"),
    (silently_falling_mtu, 3, "down"), (rebinding, 2, "down"), (rebinding, 2, "up")])
def test_dead_connections_are_replaced_and_counted(lab, change, http, direction):
    lab.shape(RATE_BPS, queue_ms=30)

    client, result = run_through(lab, change(lab), "--http", http, "--direction", direction,
                                 "--mnp", 2, "--duration", 8)

    (phase,) = result["phases"]
    assert client.status == 0 and phase["connections"]["replaced"] == 2
    assert any("2 load connections died" in warning for warning in result["warnings"])
    assert len(phase["sockets"]) == 4 and phase["intervals"][-1]["goodput_bps"][direction] > 0
    assert_unspoiled(result, direction)


def test_a_death_just_before_the_end_is_not_scored(lab):
    lab.shape(RATE_BPS, queue_ms=30)

    _, result = run_through(lab, rebinding(lab), "--http", 3, "--direction", "down",
                            "--duration", 4.5, after=6)

    assert result["phases"][0]["window"]["end_s"] < result["phases"][0]["start_s"] + 4
    assert_unspoiled(result, "down")


@pytest.mark.parametrize("direction", ["down", "up"])
def test_tcp_in_a_new_mtu_black_hole_fails_with_the_figures_from_before(lab, direction):
    lab.shape(RATE_BPS, queue_ms=30)

    client, result = run_through(lab, silently_falling_mtu(lab), "--direction", direction,
                                 "--timeout", 6)

    assert "the path's MTU has fallen" in nqtrace.error_line(client, 1)
    assert_unspoiled(result, direction)


@pytest.mark.parametrize("http", [2, 3])
@pytest.mark.parametrize("trouble", ["outage", "loss", "policer", "queue", "satellite"])
def test_a_slow_connection_is_not_taken_for_a_dead_one(lab, http, trouble):
    def outage():
        lab.router.nft("forward", "drop")
        time.sleep(1.7)
        lab.router.run("nft", "flush", "ruleset")

    lab.shape(RATE_BPS, queue_ms=2000 if trouble == "queue" else 30)
    if trouble == "satellite":
        lab.delay(600)
    changes = {"outage": outage, "satellite": outage,
               "loss": lambda: lab.router.nft("forward", "numgen random mod 100 < 20 drop"),
               "policer": lambda: lab.router.nft("forward", POLICER),
               "queue": lambda: lab.shape(RATE_BPS / 5, queue_ms=5000)}

    _, result = run_through(lab, changes[trouble], "--http", http, "--duration", 8,
                            "--timeout", 20)

    assert result["phases"][0]["connections"]["replaced"] == 0
