"""Lossy and dying links, and tests that are cut short."""

import signal
import time

import pytest

from harness import nqtrace


@pytest.mark.extended
def test_two_percent_loss_gives_a_result(lab):
    lab.shape(queue_ms=20)
    lab.offloads(False)
    server = nqtrace.serve(lab)
    lab.router.nft("forward", "meta l4proto tcp numgen random mod 50 == 0 drop")

    # Probes are a share of the goodput, and with few of them none may meet a loss.
    (phase,) = nqtrace.run(lab, "--duration", 3, "--inp", 4, "--ptc", 50, *server.target)["phases"]

    assert phase["rpm"] > 0
    assert sum((probe["stages_ms"] or {}).get("loss_recovery", 0) for probe in phase["probes"]) > 0


def under_way(lab, *args):
    lab.shape(queue_ms=20)
    server = nqtrace.serve(lab)
    client = nqtrace.start(lab, "--duration", 60, "--id", 0.25, "--ptc", 20, *args, *server.target)
    client.wait_until(lambda: lab.client.run("ss", "-Htn", "state", "established"
                                             ).stdout.count("\n") >= 12, "the load")
    return server, client


@pytest.mark.parametrize("fault, kind, words", [
    ("link", "timeout", "no progress"), ("server", "connect", "load connection")])
@pytest.mark.extended
def test_a_dead_link_or_server_gives_a_prompt_error_and_the_partial_result(lab, fault, kind, words):
    server, client = under_way(lab, "--timeout", 2)
    broken = time.time()
    if fault == "link":
        lab.router.nft("forward", "drop")
    else:
        server.process.stop(signal.SIGKILL)

    assert words in nqtrace.error_line(client.wait(3), 1)

    result = nqtrace.parse(client.stdout)
    (phase,) = result["phases"]
    assert (result["status"], result["error"]["kind"]) == ("failed", kind)
    assert phase["rpm"] > 0 and phase["confidence"]["responsiveness"] == "low"
    assert nqtrace.window_unix_s(result, phase)[1] < broken + 0.6, "dead time was scored"


@pytest.mark.threads
@pytest.mark.parametrize("signum", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_gives_the_partial_result_and_leaves_nothing(lab, signum):
    _, client = under_way(lab, "--threads", 2)

    client.stop(signum)

    assert client.status == 128 + signum
    result = nqtrace.parse(client.stdout)
    assert result["status"] == "interrupted" and result["phases"][0]["rpm"] > 0
    assert not lab.client.pids()


@pytest.mark.parametrize("sink, words", [("> /dev/full", "No space left"),
                                         ("| true", "Broken pipe")])
def test_output_that_cannot_be_written_is_an_error(lab, sink, words):
    process = lab.client.run("bash", "-o", "pipefail", "-c",
                             f"{nqtrace.binary(lab)} demo --json --duration 0.3 {sink}",
                             check=False)

    assert words in nqtrace.error_line(process, 1)


def test_a_source_address_that_vanishes_leaves_the_partial_result(lab):
    lab.client.configure("ip", "address add 192.0.2.9/24 dev eth0")
    _, client = under_way(lab, "--bind", "192.0.2.9", "--timeout", 2)

    lab.client.configure("ip", "address del 192.0.2.9/24 dev eth0")

    nqtrace.error_line(client.wait(), 1)
    assert nqtrace.parse(client.stdout)["phases"][0]["probes"]
