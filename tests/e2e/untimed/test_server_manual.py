"""The figures and tables of docs/server.md that no other test holds."""

import os
import re
import signal
import time

import pytest

from harness import nqtrace, raw, served
from harness.process import wait_until
from harness.served import METRICS, metric
from scenes.server_manual import MANUAL


def test_the_metrics_are_those_of_the_table(lab):
    assert nqtrace.serve(lab, *METRICS).port == 4043
    table = MANUAL.split("| metric | labels |\n|---|---|\n")[1].split("\n\n")[0]
    listed = set()
    for row in table.splitlines():
        names, labels = (re.findall(r"`(\w+)`", cell) for cell in row.split("|")[1:3])
        endings = [f'{{{labels[0]}="{value}"}}' for value in labels[1:]] or [""]
        listed |= {name + ending for name in names for ending in endings}

    assert set(re.findall(r"^nqtrace_server_(\S+)", served.scrape(lab), re.M)) == listed


@pytest.mark.parametrize("last, status", [(signal.SIGTERM, 0), (signal.SIGINT, 130)])
def test_a_second_signal_does_not_wait_for_the_drain(lab, last, status):
    server = nqtrace.serve(lab, "--drain-timeout", 60)
    with raw.Clients(lab) as clients:
        connection = clients.busy(server)
        server.process.send(signal.SIGTERM)
        assert connection.next(raw.GOAWAY).code == raw.NO_ERROR

        server.process.send(last)

        assert server.process.wait(3).status == status


@pytest.mark.parametrize("why, flags", [
    ("idle", ("--idle-timeout", 0.5)), ("drain", ("--max-lifetime", 0.5, "--drain-timeout", 0.1))])
def test_a_time_limit_resets_a_connection_with_a_request_open(lab, why, flags):
    server = nqtrace.serve(lab, *flags, "--log", tls=False)
    with raw.Clients(lab) as clients:
        connection = clients.busy(server)

        assert why == "idle" or connection.next(raw.GOAWAY).code == raw.NO_ERROR
        with pytest.raises(ConnectionResetError):
            connection.next(raw.GOAWAY)
    server.process.wait_for_stderr(f"end={why} timeout")


def test_without_descriptors_it_tries_every_100_ms_and_says_so_once(lab):
    server = nqtrace.serve(lab, "--threads", 1, *METRICS, tls=False,
                           under=("prlimit", "--nofile=40"))
    started = time.monotonic()
    with raw.Clients(lab) as clients:
        for _ in range(40):
            clients.tcp(server)
        time.sleep(1)

    assert 5 <= metric(lab, "accept_pauses_total") <= 1 + 11 * (time.monotonic() - started)
    assert server.process.stderr.count("out of file descriptors") == 1


def test_the_log_says_how_many_lines_it_dropped(lab):
    os.mkfifo(lab.directory / "log")
    with open(os.open(lab.directory / "log", os.O_RDWR | os.O_NONBLOCK), "r+b", 0) as log:
        process = lab.server.start(nqtrace.binary(lab), "serve", "--no-tls", "--log", *METRICS,
                                   output=log.fileno())
        server = nqtrace.Server(process, 4043, None)
        wait_until(lambda: b"listening" in (log.read(4096) or b""), "the server")
        while log.write(bytes(4096)):
            pass

        def visit(count):
            with raw.Clients(lab) as clients:
                assert all(clients.idle(server) for _ in range(count))
            wait_until(lambda: metric(lab, "connections") == 0, "them to end")
        visit(3)
        log.readall()
        visit(1)

        assert log.readall().startswith(b"3 lines were dropped")
