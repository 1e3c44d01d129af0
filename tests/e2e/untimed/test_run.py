"""`run` in each of its modes, and by each way of naming a server."""

from pathlib import Path

import pytest

from harness import nqtrace
from harness.lab import NAME, NAME_V6, SERVER_V6
from harness.nqtrace import BRIEF

STAGES = {"client_app", "send_buffer", "qdisc", "network", "loss_recovery", "server",
          "receive_buffer"}


@pytest.fixture
def server(lab):
    lab.shape(queue_ms=20)
    return nqtrace.serve(lab)


def test_by_default_both_directions_are_loaded_and_traced(lab, server):
    process = nqtrace.call(lab, "--json", *BRIEF, *server.trust, f"{NAME}:{server.port}")

    assert process.status == 0, process
    result = nqtrace.parse(process.stdout)
    (phase,) = result["phases"]
    assert phase["direction"] == "both"
    assert min(phase["goodput_bps"]["down"], phase["goodput_bps"]["up"]) > 1e6
    assert result["trace"]["source"] == "ebpf"
    for kind in ("self_up", "self_down", "foreign"):
        assert phase["breakdown"][kind]["attributed"] > 0
        assert STAGES <= phase["breakdown"][kind]["stages_ms"].keys()


def test_sequential_loads_one_direction_after_the_other(lab, server):
    first, second = nqtrace.run(lab, "-s", *BRIEF, *server.target)["phases"]

    assert {first["direction"], second["direction"]} == {"down", "up"}
    assert first["window"]["end_s"] <= second["window"]["start_s"]
    for phase, other in ((first, second), (second, first)):
        assert phase["rpm"] > 0
        assert phase["goodput_bps"][phase["direction"]] > 1e6
        assert phase["goodput_bps"][other["direction"]] is None


@pytest.mark.parametrize("host", [f"[{SERVER_V6}]", NAME_V6], ids=["literal", "name"])
def test_ipv6_is_measured_and_traced(lab, server, host):
    (phase,) = nqtrace.run(lab, *BRIEF, *server.trust, f"{host}:{server.port}")["phases"]

    assert phase["rpm"] > 0
    assert phase["breakdown"]["foreign"]["attributed"] > 0


def test_without_root_it_measures_and_says_how_to_get_ebpf(lab, server):
    result = nqtrace.run(lab, *BRIEF, *server.target, as_nobody=True)

    assert result["phases"][0]["rpm"] > 0
    assert result["trace"]["source"] != "ebpf"
    assert "root" in result["trace"]["reason"] and "CAP_BPF" in result["trace"]["reason"]


@pytest.mark.threads
def test_load_spreads_over_the_threads(lab):
    server = nqtrace.serve(lab)
    client = nqtrace.start(lab, "--threads", 3, "--inp", 3, "--duration", 10, *server.target)

    def busy_threads():
        ticks = [stat.read_text().split()[1:15] for stat
                 in Path(f"/proc/{client.pid}/task").glob("*/stat")]
        return sum(fields[0] == "(nqtrace-load)" and int(fields[-1]) + int(fields[-2]) > 5
                   for fields in ticks)

    client.wait_until(lambda: busy_threads() == 3, "three threads to carry load")
