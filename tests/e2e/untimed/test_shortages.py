"""Too few file descriptors, clients that vanish, and the memory that tuning may hold."""

import re
import signal
import time

import pytest

from harness import nqtrace, peers
from harness.served import METRICS, metric

QUICK = ("--duration", 0.5, "--id", 0.25)
# With fewer the dynamic loader cannot open a library.
FEWEST = 4


def limited(host, lab, files, *args):
    return host.start("prlimit", f"--nofile={files}", nqtrace.binary(lab), *args)


def needed(process):
    """The limit that a refused command asks for."""
    line = nqtrace.error_line(process.wait(), 1)
    return int(re.search(r"out of file descriptors.* at least (\d+) .*ulimit -n", line)[1])


@pytest.mark.parametrize("http", [2, 3])
def test_a_client_with_too_few_descriptors_says_how_many_will_do(lab, http):
    lab.shape(queue_ms=20)
    server = nqtrace.serve(lab, "--http3")

    def run(files):
        return limited(lab.client, lab, files, "--json", "--http", http, "--threads", 4, *QUICK,
                       *server.target)

    enough = needed(run(30))
    for files in (*range(FEWEST, 14), enough - 1):
        assert files < needed(run(files)) <= enough
    result = nqtrace.good_result(run(enough).wait())
    assert result["phases"][0]["rpm"] and not result["phases"][0]["probe_counts"]["failed"]
    assert result["trace"]["source"] == ("ebpf" if http == 2 else "timestamps")


def test_a_client_that_runs_out_in_mid_test_fails(lab):
    """Probes that get no answer keep their sockets."""
    lab.shape(100e6, queue_ms=5)
    server = nqtrace.serve(lab)
    args = ("--events", "--id", 0.25, "--mnp", 1, "--duration", 10, *server.target)
    client = limited(lab.client, lab, needed(limited(lab.client, lab, 30, *args)), *args)
    client.wait_until(lambda: '"interval"' in client.stdout, "the load")

    lab.router.nft("forward", "tcp flags syn drop")

    assert "out of file descriptors (raise ulimit -n)" in nqtrace.error_line(client.wait(), 1)


def test_a_server_with_too_few_descriptors_says_how_many_will_do(lab):
    lab.shape(queue_ms=20)

    def serve(files):
        return limited(lab.server, lab, files, "serve", "--http3", "--threads", 2, *METRICS)

    enough = needed(serve(FEWEST))
    assert {needed(serve(files)) for files in (8, 13, 20, enough - 1)} == {enough}
    port = nqtrace.listening_port(serve(enough))
    assert lab.client.run("curl", "-qsk", f"https://nq.test:{port}/small").stdout == "x"


def test_a_server_of_http_3_without_descriptors_says_so_once_and_recovers(lab):
    lab.shape(queue_ms=20)
    server = nqtrace.serve(lab, "--http3", "--threads", 1, *METRICS,
                           under=("prlimit", "--nofile=40"))
    target = ("--http", 3, *server.trust, lab.write("config.json", peers.config(server.url(""))))

    crowd = nqtrace.start(lab, "--inp", 40, "--mnp", 40, "--duration", 10, *target)
    server.process.wait_for_stderr("out of file descriptors")
    time.sleep(0.5)
    crowd.stop(signal.SIGINT)

    assert nqtrace.run(lab, *nqtrace.BRIEF, *target)["phases"][0]["rpm"]
    assert metric(lab, "accept_pauses_total") > 0
    assert server.process.stderr.count("out of file descriptors") == 1


def test_a_sweep_is_told_of_the_limit_that_the_server_puts_on_lowat_off(lab):
    lab.shape(queue_ms=20)
    lab.server.sysctl("net.ipv4.tcp_wmem", f"4096 {64 << 20} {64 << 20}")
    server = nqtrace.serve(lab, "--allow-tuning")

    sweep = nqtrace.good_result(nqtrace.call(
        lab, "sweep", "--json", "--direction", "down", "--lowat", "off", "--repeat", 1,
        *nqtrace.BRIEF, *server.target))

    assert sweep["rows"][0]["runs"][0]["server_trace"]["lowat_limit_bytes"] == 8 << 20
    assert any("For lowat off the server set a limit of 8M" in note for note in sweep["notes"])
