"""HTTP/2 on the wire: the order of streams, their limit, and how a connection ends."""

import itertools
import re
import zlib

import hpack
import pytest

from harness import certs, nqtrace, raw, served
from harness.lab import NAME, SERVER_V4
from harness.process import wait_until
from harness.raw import Frame


@pytest.fixture
def clients(lab):
    with raw.Clients(lab) as made:
        yield made


@pytest.fixture
def asking(lab):
    """A run of the client, and the connection on which it waits for the config."""
    certificate = certs.make(lab)
    with raw.socket_in(lab.server) as listener:
        listener.bind((SERVER_V4, 443))
        listener.listen()
        process = nqtrace.start(lab, "--cacert", certificate.cert, NAME)
        connection = raw.accept(listener, certificate)
        with connection.socket:
            yield process, connection


@pytest.mark.parametrize("priorities", [("", "", ""), ("u=0", "u=3, i", "u=7")])
def test_three_downloads_take_turns_and_a_probe_passes_them(lab, clients, priorities):
    connection = clients.open(nqtrace.serve(lab))

    connection.send(*(connection.request("/large", raw.field("priority", text) if text else b"")
                      for text in priorities))

    streams = (frame.stream for frame in itertools.islice(connection.frames(), 2000)
               if frame.kind == raw.DATA)
    turns = [stream for stream, _ in itertools.islice(itertools.groupby(streams), 30)]
    assert sorted(turns[:3]) == [1, 3, 5] and turns == turns[:3] * 10
    connection.send(connection.request("/small", raw.field("priority", "u=7")))
    assert any(frame.stream == 7 and frame.payload == b"x"
               for frame in itertools.islice(connection.frames(), 20_000))


def test_a_download_without_window_holds_up_no_other(lab, clients):
    connection = clients.open(nqtrace.serve(lab), window=0)

    connection.send(connection.request("/large"), connection.request("/large"),
                    Frame(raw.WINDOW_UPDATE, 0, 3, (10**6).to_bytes(4, "big")))

    received = 0
    while received < 10**6:
        frame = connection.next(raw.DATA)
        assert frame.stream == 3
        received += len(frame.payload)


def test_the_large_object_is_a_pebibyte_that_does_not_compress(lab, clients):
    connection = clients.open(nqtrace.serve(lab))

    connection.send(connection.request("/large"))

    answer = dict(hpack.Decoder().decode(connection.next(raw.HEADERS).payload))
    assert int(answer["content-length"]) == 2**50
    body = connection.next(raw.DATA).payload
    assert len(zlib.compress(body)) >= len(body) > 200


@pytest.mark.parametrize("acknowledged", [False, True])
def test_the_101st_stream_is_refused_or_once_the_limit_is_known_an_error(lab, clients,
                                                                         acknowledged):
    connection = clients.open(nqtrace.serve(lab), acknowledge=acknowledged)
    connection.send(*(connection.request("/upload", method="POST") for _ in range(100)))
    connection.sync()

    connection.send(connection.request("/small"))

    if acknowledged:
        assert [(frame.kind, frame.code) for frame in connection.frames()] == [
            (raw.GOAWAY, raw.PROTOCOL_ERROR)]
    else:
        assert connection.next(raw.RST_STREAM, 201).code == raw.REFUSED_STREAM
        connection.send(Frame(raw.DATA, raw.END_STREAM, 199))
        assert connection.next(raw.HEADERS, 199)


def test_the_client_stops_decoding_a_block_that_repeats_a_table_entry(asking):
    process, connection = asking

    # The first of eight frames, so the client must not wait for the end.
    connection.send(raw.headers(1, b"\x88" + raw.repeated_entry(127_000))[:9 + raw.LARGEST_FRAME])

    assert connection.next(raw.GOAWAY).code == raw.ENHANCE_YOUR_CALM
    assert "headers far past the limit of 16384" in nqtrace.error_line(process.wait(), 1)


def test_the_client_leaves_with_goaway_and_close_notify(asking):
    _, connection = asking

    connection.send(raw.headers(1, raw.field(":status", "404")))

    last = list(connection.frames())[-1]
    assert (last.kind, last.code) == (raw.GOAWAY, raw.NO_ERROR)


@pytest.mark.parametrize("why", ["asked", "idle"])
def test_the_server_leaves_with_goaway_and_close_notify(lab, clients, why):
    connection = clients.idle(nqtrace.serve(lab, "--idle-timeout", 1 if why == "idle" else 30))

    if why == "asked":
        connection.send(Frame(raw.GOAWAY, payload=bytes(8)))

    assert list(connection.frames()) == [Frame(raw.GOAWAY, payload=b"\0\0\0\1\0\0\0\0")]


def open_sockets(host):
    return host.run("ss", "-Htn", "exclude", "time-wait").stdout


@pytest.mark.threads
@pytest.mark.parametrize("direction, tls", [("down", True), ("up", True), ("up", False)])
def test_a_healthy_test_closes_its_connections_cleanly(lab, tls, direction):
    lab.shape(queue_ms=1000)  # long, so that no goodbye is dropped
    lab.server.sysctl("net.ipv4.tcp_rmem", "4096 16384 32768")
    lab.client.sysctl("net.ipv4.tcp_rmem", "4096 16384 32768")
    server = nqtrace.serve(lab, "--log", *served.METRICS, tls=tls)

    nqtrace.run(lab, "--direction", direction, "--duration", 2, "--id", 0.25, "--mnp", 2,
                *server.target)

    wait_until(lambda: served.metric(lab, "connections") == 0, "every connection to end")
    # The end of a test cuts short the probes that are still in their handshakes.
    used = [line for line in served.log(server) if int(line["requests"])]
    assert sum(int(line["sent"]) + int(line["received"]) > 100e3 for line in used) == 2
    assert len(used) > 13 and [line for line in used if line["end"] != "closed"] == []


@pytest.mark.parametrize("direction", ["down", "up"])
def test_a_full_send_buffer_is_not_sent_after_the_test(lab, direction):
    lab.shape(2e6, queue_ms=50)
    for host in (lab.client, lab.server):
        host.sysctl("net.ipv4.tcp_wmem", "4096 4000000 4000000")  # 16 s of this link
    server = nqtrace.serve(lab, "--lowat", "off", "--idle-timeout", 1)
    sender = lab.client if direction == "up" else lab.server
    process = nqtrace.start(lab, "--direction", direction, "--duration", 2, "--id", 0.25,
                            "--lowat", "off", "--mnp", 1, *server.target)

    def most_queued():
        return max(map(int, re.findall(r"^\S+ +\d+ +(\d+)", open_sockets(sender), re.M)), default=0)
    process.wait_until(lambda: most_queued() > 1e6, "a full send buffer")
    process.wait()

    wait_until(lambda: most_queued() < 10e3, "the load to stop", timeout_s=2)
