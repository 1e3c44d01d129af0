"""Who gets a place when the server is at a limit of connections."""

import contextlib
import resource
import threading
import time

import pytest

from harness import nqtrace, raw, served, tools
from harness.lab import SERVER_V4
from harness.process import wait_until
from harness.served import METRICS, metric

QUICK = (*nqtrace.BRIEF, *nqtrace.UNTRACED)
LIMITS = [("--max-per-client", "client"), ("--max-connections", "total")]
# A connection is idle four round trips after its answer, and a pause can stretch a round trip.
SETTLE_S = 0.5


@pytest.fixture
def clients(lab):
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    with raw.Clients(lab) as made:
        yield made


def finish_upload(connection):
    connection.send(raw.Frame(raw.DATA, raw.END_STREAM, 1))
    return connection.next(raw.HEADERS, 1).payload[:1] == b"\x88"  # 200, in HPACK's own table


@contextlib.contextmanager
def kept_moving(uploads):
    """Sends a byte a second on each, as the list grows: five still seconds would make it idle."""
    def trickle():
        while not done.wait(1):
            for upload in filter(None, uploads):
                upload.send(raw.Frame(raw.DATA, 0, 1, b"x"))

    done, thread = threading.Event(), threading.Thread(target=trickle)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@pytest.mark.threads
@pytest.mark.parametrize("flag, label", LIMITS)
def test_the_clients_longest_idle_connection_gives_way(lab, clients, flag, label):
    server = nqtrace.serve(lab, flag, 3 + (label == "total"), "--log", *METRICS)
    stranger, busy = clients.idle(server, source=10), clients.busy(server)
    used_again, longest_idle = clients.idle(server), clients.idle(server)
    time.sleep(SETTLE_S)
    used_again.fetch()
    longest_idle.sync()  # a keep-alive is no use of it
    time.sleep(SETTLE_S)

    assert clients.idle(server)

    assert [(frame.kind, frame.code) for frame in longest_idle.frames()] == [
        (raw.GOAWAY, raw.NO_ERROR)]
    assert stranger.fetch() == used_again.fetch() == b"x" and finish_upload(busy)
    server.process.wait_for_stderr(f"end=gave way: {flag}")
    assert metric(lab, f'connections_evicted_total{{limit="{label}"}}') == 1


@pytest.mark.parametrize("flag", [flag for flag, _ in LIMITS])
def test_busy_connections_never_give_way(lab, clients, flag):
    server = nqtrace.serve(lab, flag, 3)
    busy = [clients.busy(server) for _ in range(3)]
    time.sleep(SETTLE_S)

    assert clients.open(server) is None
    assert bool(clients.open(server, source=10)) == (flag == "--max-per-client")

    assert all(map(finish_upload, busy))


@pytest.mark.threads
def test_a_client_that_leaves_every_probe_open_can_still_upload(lab, clients):
    """As goresponsiveness does, against the default limits."""
    server = nqtrace.serve(lab, *METRICS, tls=False)
    load = clients.busy(server)

    for _ in range(1100):
        assert clients.idle(server)
        load.send(raw.Frame(raw.DATA, 0, 1, bytes(1000)))

    assert finish_upload(clients.busy(server)) and finish_upload(load)
    wait_until(lambda: metric(lab, "connections") == 1024, "the default limit to hold")


@pytest.mark.parametrize("kind", ["tcp", "busy", pytest.param("idle", marks=pytest.mark.extended)])
def test_one_address_cannot_lock_another_out(lab, clients, kind):
    lab.shape(queue_ms=20)
    server = nqtrace.serve(lab, "--max-connections", 200, "--log")
    held = []

    with kept_moving(held if kind == "busy" else []):
        for _ in range(200):
            held.append(getattr(clients, kind)(server, source=10))
        result = nqtrace.run(lab, *QUICK, *server.target)

    assert result["phases"][0]["rpm"] > 0
    assert not [line for line in served.log(server) if line["client"].startswith("192.0.2.2:")
                and line["end"].startswith(("refused", "gave way"))]
    if kind == "busy":
        assert all(map(finish_upload, held[:175])) and not any(held[175:])


def test_a_test_runs_from_an_address_that_is_at_its_limit(lab, clients):
    lab.shape(queue_ms=20)
    server = nqtrace.serve(lab, "--max-per-client", 100, *METRICS)
    for _ in range(50):
        clients.tcp(server)
        clients.idle(server)
    time.sleep(SETTLE_S)

    assert nqtrace.run(lab, *QUICK, *server.target)["phases"][0]["rpm"] > 0

    assert metric(lab, 'connections_refused_total{limit="client"}') == 0


def test_a_new_connection_has_a_quarter_of_a_second_to_begin(lab, clients):
    server = nqtrace.serve(lab, "--max-per-client", 1, tls=False)
    started = time.monotonic()
    silent = clients.tcp(server)

    wait_until(lambda: clients.open(server), "the silent one to give way", timeout_s=2)

    assert time.monotonic() - started > 0.25
    wait_until(lambda: silent.ended, "it to be closed")


def test_the_control_connection_of_an_rfc_8337_test_never_gives_way(lab, clients):
    server = nqtrace.serve(lab, "--mbm", "--max-per-client", 1, tls=False)
    tools.start(lab.client, "mbm_peer.py", "order", SERVER_V4, server.port).wait_for_stderr("port")
    time.sleep(SETTLE_S)

    assert clients.open(server) is None


@pytest.mark.extended
def test_a_request_that_has_stood_still_for_five_seconds_is_idle(lab, clients):
    server = nqtrace.serve(lab, "--max-per-client", 2, tls=False)
    moving = clients.busy(server)
    started = time.monotonic()
    stalled = clients.busy(server)

    while not clients.open(server):
        assert time.monotonic() - started < 7
        moving.send(raw.Frame(raw.DATA, 0, 1, b"x"))
        time.sleep(0.1)

    assert time.monotonic() - started > 4.9
    wait_until(lambda: stalled.ended, "the stalled one to go")
    assert finish_upload(moving)
