"""What the address of `serve --metrics` makes of requests other than a plain GET."""

import sys

from harness import nqtrace
from harness.served import METRICS

ASK = """
import socket, time
for pieces in {requests!r}:
    with socket.create_connection(("127.0.0.1", 9100), 20) as peer:
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for piece in pieces:
            time.sleep(0.02)
            peer.sendall(piece)
        try:
            print(peer.recv(12)[9:].decode() or "closed")
        except ConnectionResetError:
            print("closed")
"""


def head_of(size: int) -> bytes:
    return b"GET /metrics HTTP/1.1\r\nA: ".ljust(size - 4, b"a") + b"\r\n\r\n"


def test_only_a_get_of_metrics_with_a_short_head_has_the_page(lab):
    expected = {
        (b"GET /metrics HTTP/1.0\r\n\r\n",): "200",
        (b"GET /metrics?name[]=a_long_name_of_a_metric HTTP/1.1\r\nHost: a\r\n\r\n",): "200",
        (b"GET /met", b"rics HTTP/1.1\r\nHost: a\r\n\r", b"\n"): "200",
        (b"GET /metrics HTTP/1.1\r\nContent-Length: 5\r\n\r\n",): "200",
        (head_of(2047),): "200",
        (head_of(2048),): "closed",
        (b"GET /metrics", b"2 HTTP/1.1\r\n\r\n"): "404",
        (b"GET /metric HTTP/1.1\r\n\r\n",): "404",
        (b"GET / HTTP/1.1\r\n\r\n",): "404",
        (b"POST /metrics HTTP/1.1\r\n\r\n",): "404",
        (b"hello\r\n\r\n",): "404",
    }
    nqtrace.serve(lab, *METRICS, tls=False)

    answers = lab.server.run(sys.executable, "-c", ASK.format(requests=list(expected))).stdout

    assert dict(zip(expected, answers.split())) == expected
