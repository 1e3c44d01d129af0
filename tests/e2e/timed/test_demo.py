"""`demo`: each scenario puts the delay in a known place, and the verdict must find it."""

import pytest

from harness import nqtrace
from harness.nqtrace import BRIEF

SETTLED = ("--duration", 6)


def scenario(lab, name, *args):
    result = nqtrace.demo(lab, "--scenario", name, *SETTLED, *args)
    assert result["trace"]["source"] == "ebpf"
    (phase,) = result["phases"]
    return phase


def blamed(phase):
    return phase["verdict"]["owner"], phase["verdict"]["stage"]


@pytest.mark.parametrize("name, load, owner, stage", [
    pytest.param("router", (), "network", "network", marks=pytest.mark.gate),
    ("qdisc", nqtrace.QDISC_FILLING, "client", "qdisc"),
    ("qdisc", (), "client", "qdisc"),
    ("server", (), "server", "server"),
])
def test_the_verdict_names_the_bloated_stage(lab, name, load, owner, stage):
    assert blamed(scenario(lab, name, *load)) == (owner, stage)


def test_a_full_send_buffer_is_blamed_and_lowat_auto_cuts_it_tenfold(lab):
    bloated = scenario(lab, "sendbuf")
    cured = scenario(lab, "sendbuf", "--lowat", "auto")

    assert blamed(bloated) == ("client", "send_buffer")
    bloated_ms, cured_ms = (phase["breakdown"]["self_up"]["stages_ms"]["send_buffer"]
                            for phase in (bloated, cured))
    assert cured_ms <= bloated_ms / 10


def test_the_clean_path_has_a_short_queue(lab):
    (phase,) = nqtrace.demo(lab, "--scenario", "clean", *BRIEF)["phases"]

    assert phase["trimmed_mean_ms"]["tcp_f"] < 50
