"""No client can cost the server much more than it spends itself."""

import struct
import time

import hpack
import pytest

from harness import nqtrace, raw, served
from harness.process import wait_until
from harness.raw import Frame
from harness.served import METRICS, metric
from scenes.server_cost import count_answers

LIMIT = 16384


@pytest.fixture
def clients(lab):
    with raw.Clients(lab) as made:
        yield made


def first_line(server):
    return wait_until(lambda: served.log(server), "a connection to end")[0]


def goaway_codes(connection):
    return [frame.code for frame in connection.last_frames() if frame.kind == raw.GOAWAY]


@pytest.mark.parametrize("size, status", [(LIMIT, "200"), (LIMIT + 1, "431"), (2 * LIMIT, "431"),
                                          (2 * LIMIT + 1, None)])
def test_headers_get_431_past_16_kib_and_end_the_connection_past_32(lab, clients, size, status):
    connection = clients.open(nqtrace.serve(lab))
    # RFC 9113, section 6.5.2.
    used = sum(len(name) + len(value) + 32
               for name, value in [*raw.request_fields("/small"), ("x", "")])

    connection.send(connection.request("/small", raw.field("x", "v" * (size - used))))

    if status:
        assert hpack.Decoder().decode(connection.next(raw.HEADERS).payload)[0][1] == status
        assert connection.fetch() == b"x"
    else:
        assert goaway_codes(connection) == [raw.ENHANCE_YOUR_CALM]


def oversized(connection, where):
    """131 kB that stand for 500 MB."""
    block = raw.repeated_entry(127_000)
    if where == "trailers":
        return connection.request("/upload", method="POST") + raw.headers(1, block)
    if where == "a refused stream":
        return connection.request("/upload", method="POST") + connection.request("/small", block)
    return connection.request("/small", block)


@pytest.mark.parametrize("where", ["a request", "trailers", "a refused stream"])
def test_a_block_that_repeats_a_table_entry_is_not_decoded_to_its_end(lab, clients, where):
    server = nqtrace.serve(lab, "--log", "--max-streams", 1, tls=False)
    connection = clients.open(server, acknowledge=False)

    # Without its last frame, so the server must not wait for the end.
    connection.send(oversized(connection, where)[:3 * raw.LARGEST_FRAME])

    assert goaway_codes(connection) == [raw.ENHANCE_YOUR_CALM]
    assert "headers far past the limit of 16384" in first_line(server)["end"]


@pytest.mark.unsanitized
def test_twenty_such_blocks_cost_less_than_one_would_to_decode(lab, clients):
    """Merely checking the 500 MB of one takes over 0.1 s."""
    server = nqtrace.serve(lab, tls=False)
    before_s = raw.cpu_s(server.process)

    for _ in range(20):
        connection = clients.open(server)
        connection.send(oversized(connection, "a request"))
        assert goaway_codes(connection) == [raw.ENHANCE_YOUR_CALM]

    assert raw.cpu_s(server.process) - before_s < 0.15


def reset_request(connection):
    stream = connection.new_stream()
    return raw.headers(stream, raw.request_block("/large")) + bytes(
        Frame(raw.RST_STREAM, 0, stream, struct.pack("!I", raw.CANCEL)))


# Stream 1 is an open upload, and stream 3 a download with no window.
REPEATS = {
    "PING": lambda _: Frame(raw.PING, payload=bytes(8)),
    "SETTINGS": lambda _: Frame(raw.SETTINGS),
    "PRIORITY": lambda _: Frame(raw.PRIORITY, 0, 1, bytes(5)),
    "empty DATA": lambda _: Frame(raw.DATA, 0, 1),
    "DATA of a byte": lambda _: Frame(raw.DATA, 0, 1, b"x"),
    "a window of a byte": lambda _: Frame(raw.WINDOW_UPDATE, 0, 3, struct.pack("!I", 1)),
    "an unknown frame": lambda _: Frame(0xf0),
    "a reset request": reset_request,
    "HEAD for the config": lambda connection: connection.request("/config", method="HEAD"),
    "a malformed request": lambda connection: raw.headers(connection.new_stream(), b"\x82"),
    "headers to skip": lambda connection: connection.request(
        "/small", raw.field("Upper", "") + b"\x82" * 2000),
    "headers that swell": lambda connection: connection.request("/small", raw.repeated_entry(0))
    + b"".join(connection.request("/small", b"\xbe" * 7) for _ in range(4)),
}


@pytest.mark.parametrize("kind", REPEATS)
def test_repeats_that_make_work_and_no_traffic_end_the_connection(lab, clients, kind):
    """The client reads every answer, and keeps to the stream limit."""
    server = nqtrace.serve(lab, "--log", tls=False)
    connection = clients.busy(server, window=0 if "window" in kind else raw.LARGEST_WINDOW)
    if "window" in kind:
        connection.send(connection.request("/large"))

    with pytest.raises((StopIteration, ConnectionError)):
        for _ in range(1000):
            connection.send(*(REPEATS[kind](connection) for _ in range(15)))
            connection.sync()

    line = first_line(server)
    assert line["end"].startswith("the other end") and int(line["received"]) < 1e6
    assert clients.idle(server)


def test_endless_continuations_end_the_connection(lab, clients):
    connection = clients.open(nqtrace.serve(lab, tls=False))

    connection.send(Frame(raw.HEADERS, 0, 1, b"\x82"), *[Frame(raw.CONTINUATION, 0, 1)] * 5000)

    assert goaway_codes(connection) == [raw.ENHANCE_YOUR_CALM]


def test_tls_records_of_a_byte_end_the_connection(lab, clients):
    server = nqtrace.serve(lab, "--log")
    connection = clients.busy(server)

    for byte in bytes(Frame(raw.DATA, 0, 1, bytes(raw.LARGEST_FRAME))):
        connection.send([byte])

    assert "far more work than traffic" in first_line(server)["end"]


def test_hard_but_honest_use_is_never_taken_for_a_flood(lab, clients):
    server = nqtrace.serve(lab)

    many = lab.client.run("h2load", "-n", 20000, "-m", 100, server.url("/small")).stdout
    assert "20000 succeeded" in many

    narrow = clients.open(server, window=1024)
    narrow.send(narrow.request("/large"))
    for _ in range(3000):
        length = len(narrow.next(raw.DATA).payload)
        narrow.send(Frame(raw.WINDOW_UPDATE, 0, 1, struct.pack("!I", length)))

    pinging = clients.busy(server)
    for _ in range(3000):
        pinging.send(Frame(raw.DATA, 0, 1, bytes(256)))
        pinging.sync()


@pytest.mark.unsanitized
@pytest.mark.parametrize("at_once", [9700, 50])
@pytest.mark.parametrize("send_buffer", [16384, 4_000_000])
def test_unread_answers_are_bounded(lab, clients, at_once, send_buffer):
    """They pile up in a large send buffer, and behind a small one."""
    lab.server.sysctl("net.ipv4.tcp_wmem", f"4096 {send_buffer} {send_buffer}")
    server = nqtrace.serve(lab, "--log", "--threads", 1, tls=False)
    other = clients.idle(server)
    other.fetch("/config")
    before_bytes = server.process.resident_bytes
    deaf = clients.open(server, acknowledge=False, receive_bytes=4096)

    for _ in range(9700 // at_once):
        deaf.send(*(deaf.request("/config") for _ in range(at_once)))
        other.sync()  # on the same thread, so the server keeps pace

    line = first_line(server)
    assert "far more than it reads" in line["end"]
    assert int(line["received"]) < 300e3 or at_once > 50  # of 670 kB
    assert int(line["sent"]) < 200e3  # 100 KiB, the answers to one read, and the client's buffer
    assert server.process.resident_bytes - before_bytes < 1e6
    assert raw.kernel_bytes(lab, server) < 10e3


def test_a_goodbye_leaves_no_unread_answers_in_the_kernel(lab, clients):
    lab.server.sysctl("net.ipv4.tcp_wmem", "4096 4000000 4000000")
    server = nqtrace.serve(lab, "--log", "--lowat", "off", tls=False)
    deaf = clients.open(server, receive_bytes=4096)

    deaf.send(*(deaf.request("/config") for _ in range(90)), Frame(raw.GOAWAY, payload=bytes(8)))

    assert int(first_line(server)["sent"]) > 4 * 4096
    wait_until(lambda: raw.kernel_bytes(lab, server) == 0, "the socket to go", timeout_s=2)


@pytest.mark.parametrize("lowat, least, most", [("auto", 1, 16e3), ("off", 30e3, 8e6)])
def test_an_unread_download_holds_a_few_kilobytes_or_a_send_buffer(lab, clients, lowat, least,
                                                                   most):
    server = nqtrace.serve(lab, "--lowat", lowat)
    deaf = clients.open(server, receive_bytes=4096)

    deaf.send(deaf.request("/large"))

    time.sleep(0.5)
    assert least <= raw.kernel_bytes(lab, server) < most


@pytest.mark.unsanitized
@pytest.mark.extended
def test_a_connection_with_every_stream_open_holds_under_200_kb(lab, clients):
    server = nqtrace.serve(lab)
    clients.idle(server)
    before_bytes = server.process.resident_bytes

    for _ in range(100):
        connection = clients.open(server, window=0)
        connection.send(*(connection.request("/config") for _ in range(100)))
        connection.sync()

    assert server.process.resident_bytes - before_bytes < 100 * 200e3


def handshake_records(message, size):
    pieces = [message[at:at + size] for at in range(0, len(message), size)]
    return b"".join(b"\x16\3\1" + struct.pack("!H", len(piece)) + piece for piece in pieces)


@pytest.mark.parametrize("record_bytes", [1, 4])
def test_a_hello_cannot_claim_a_large_buffer(lab, clients, record_bytes):
    server = nqtrace.serve(lab, "--log")
    honest, claiming = clients.tcp(server), clients.tcp(server)

    honest.send(handshake_records(raw.client_hello()[5:], 100))
    claiming.send(handshake_records(b"\1" + (LIMIT + 1).to_bytes(3, "big"), record_bytes))

    assert honest.take(1) == b"\x16"
    assert "hello of at most 16384 bytes" in first_line(server)["end"]


def test_a_handshake_that_trickles_is_timed_out(lab, clients):
    server = nqtrace.serve(lab, "--handshake-timeout", 0.5, "--log")
    connection = clients.tcp(server)

    for byte in raw.client_hello()[:60]:
        if not connection.send([byte]):
            break
        time.sleep(0.05)

    assert connection.ended and first_line(server)["end"] == "handshake timeout"


@pytest.mark.extended
def test_a_client_that_replays_a_hello_has_to_wait_and_others_do_not(lab, clients):
    server = nqtrace.serve(lab, *METRICS)
    hello = raw.client_hello()

    started, answered = time.monotonic(), 0
    while (more := count_answers(clients, server, hello, 50)) == 50:
        answered += more
        assert answered < 10_000

    # Up to two batches may not have been counted yet.
    assert 1024 <= answered + more <= 1024 + 100 * (time.monotonic() - started) + 100
    assert clients.idle(server)
    assert metric(lab, 'connections_refused_total{limit="handshakes"}') == 50 - more
    wait_until(lambda: count_answers(clients, server, hello, 1), "some of it to be forgiven")
