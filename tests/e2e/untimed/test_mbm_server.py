"""The RFC 8337 service is off by default, capped, and sends only to the client that asked."""

import json
import time

import pytest

from harness import nqtrace, tools
from harness.lab import SERVER_V4

TARGET = ("--rate", "2.5Mbit", "--rtt", "50ms")


def order(lab, server, what="order"):
    """Orders a 26-second download, or echoes. Returns the client host's Process and the reply."""
    control = tools.start(lab.client, "mbm_peer.py", what, SERVER_V4, server.port)
    return control, control.wait_for_stderr(".+\n")[0]


def hello(host, reply, mode="mute", secret=None):
    granted = json.loads(reply)
    return tools.start(host, "mbm_peer.py", "hello", SERVER_V4, granted["port"],
                       secret or granted["secret"], mode)


def ping(host, reply, numbers, secret=None):
    granted = json.loads(reply)
    return tools.start(host, "mbm_peer.py", "ping", SERVER_V4, granted["port"],
                       secret or granted["secret"], *numbers)


def arrivals(process):
    return list(map(float, process.wait().stdout.split()))


def refusal(lab, server, *args):
    return nqtrace.error_line(nqtrace.call(lab, "mbm", "run", *TARGET, *args, *server.target), 1)


def test_it_is_off_by_default(lab):
    assert "nqtrace serve --mbm" in refusal(lab, nqtrace.serve(lab))
    assert lab.server.run("ss", "-Hlun").stdout == ""


def test_nothing_is_sent_without_the_secret_or_to_another_host(lab):
    _, reply = order(lab, nqtrace.serve(lab, "--mbm", tls=False))

    wrong_secret, wrong_host = hello(lab.client, reply, secret="00" * 16), hello(lab.router, reply)

    assert arrivals(wrong_secret) == arrivals(wrong_host) == []
    genuine = hello(lab.client, reply)
    genuine.wait_until(lambda: genuine.stdout, "the stream")


def test_the_stream_stops_when_the_feedback_stops(lab):
    _, reply = order(lab, nqtrace.serve(lab, "--mbm", tls=False))

    times = arrivals(hello(lab.client, reply))

    assert len(times) > 100 and times[-1] - times[0] < 2.7


@pytest.mark.threads
def test_the_stream_stops_with_the_control_connection(lab):
    control, reply = order(lab, nqtrace.serve(lab, "--mbm", tls=False))
    stream = hello(lab.client, reply, "acks")
    stream.wait_until(lambda: stream.stdout.count("\n") > 50, "the stream")

    control.stop()

    stopped = time.time()
    assert arrivals(stream)[-1] < stopped + 0.3


@pytest.mark.threads
def test_rate_length_and_concurrent_tests_are_capped(lab):
    server = nqtrace.serve(lab, "--mbm", "--mbm-max-rate", "5Mbit", "--mbm-max-time", 30,
                           "--mbm-max-tests", 1, tls=False)

    assert "--mbm-max-rate" in refusal(lab, server, "--rate", "10Mbit")
    assert "--mbm-max-time" in refusal(lab, server, "--rtt", "500ms")
    order(lab, server)
    assert "--mbm-max-tests" in refusal(lab, server)


def test_a_scan_is_held_to_the_rate_and_time_caps(lab):
    server = nqtrace.serve(lab, "--mbm", "--mbm-max-rate", "3Mbit", "--mbm-max-time", 2)

    process = nqtrace.call(lab, "mbm", "run", "--json", *TARGET, "--direction", "down", "--test",
                           "bufferbloat", *server.target)

    (test,) = nqtrace.parse(process.stdout)["tests"]
    assert process.status == 4 and "--mbm-max-rate" in test["reason"]
    assert test["sent"] <= 2 * 3e6 / 12000 + 2 * 11 + 2


@pytest.mark.threads
def test_only_the_client_that_asked_gets_echoes_and_one_for_each_ping(lab):
    _, reply = order(lab, nqtrace.serve(lab, "--mbm", tls=False), "l4s")

    strangers = [ping(lab.client, reply, [0], secret="00" * 16), ping(lab.router, reply, [0])]

    assert [stranger.wait().stdout for stranger in strangers] == ["", ""]
    assert tools.json_lines(ping(lab.client, reply, [0, 3, 3, 1]).wait()) == [
        {"seq": 0, "bytes": 84, "up": 2, "down": 0, "seen": [0]},
        {"seq": 3, "bytes": 84, "up": 2, "down": 1, "seen": [0, 3]},
        {"seq": 1, "bytes": 84, "up": 2, "down": 1, "seen": [0, 1, 3]}]


@pytest.mark.parametrize("body", ["", "[]", '{"test": "paced"}', "{" + " " * 5000 + "}",
                                  '{"test": "l4s", "time_limit_ns": 0}'],
                         ids=["empty", "array", "partial", "long", "no time"])
def test_a_malformed_order_is_refused(lab, body):
    server = nqtrace.serve(lab, "--mbm")

    process = lab.client.run("curl", "-qs", *server.trust, "-d", body, "-w", "%{http_code}",
                             server.url("/mbm"))

    assert process.stdout.endswith("400")
