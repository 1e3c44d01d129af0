"""The exchange by which a server tells of its side, and what the client makes of any answer."""

import csv
import re
import sys

import hpack
import pytest

from harness import nqtrace, proxies, raw, saved, tools
from harness.lab import SERVER_V4
from harness.process import wait_until

ASK = raw.field("nqtrace-trace", "?1")
PARTS = ["read", "think", "backlog", "congestion_window", "peer_window", "qdisc"]
DOWNLOAD = ("--direction", "down", "--duration", 1.5, "--id", 0.5)
MOMENT = (*DOWNLOAD, "--max-bytes", "500k")
GOOD = {"server-timing": "think;dur=0.01", "nqtrace-trace": "end={end}"}


@pytest.fixture
def clients(lab):
    with raw.Clients(lab) as made:
        yield made


def answer(connection, path, more=b""):
    """The frames of the response to the first request of a connection, to its end."""
    frames = []
    connection.send(connection.request(path, more))
    for frame in connection.frames():
        frames += [frame] if frame.stream else []
        if frame.stream and frame.flags & raw.END_STREAM:
            return frames


def fields(*frames):
    decoder = hpack.Decoder()
    return [dict(decoder.decode(frame.payload)) for frame in frames if frame.kind == raw.HEADERS]


def tune(connection, choice):
    """Asks for a download that has no window to send in. Returns the response's headers."""
    connection.send(connection.request("/large", raw.field("nqtrace-tuning", choice)))
    return fields(connection.next(raw.HEADERS))[0]


@pytest.mark.parametrize("as_nobody, source", [(False, "ebpf"), (True, "timestamps")])
def test_asking_adds_trailers_and_changes_nothing_before_them(lab, clients, as_nobody, source):
    server = nqtrace.serve(lab, tls=False, as_nobody=as_nobody)
    plain = answer(clients.open(server), "/small")
    asked = answer(clients.open(server), "/small", ASK)
    trailers = fields(*asked)[1]

    assert [(frame.kind, frame.flags) for frame in plain] == [
        (raw.HEADERS, raw.END_HEADERS), (raw.DATA, raw.END_STREAM)]
    assert asked[:2] == [plain[0], plain[1]._replace(flags=0)] and len(asked) == 3
    assert re.fullmatch(",".join(fr"{part};dur=[\d.]+" for part in PARTS),
                        trailers["server-timing"])
    # The preface, SETTINGS, a window update and the acknowledgement came first.
    end = len(raw.PREFACE) + 15 + 13 + 9 + len(raw.headers(1, raw.request_block("/small") + ASK))
    assert re.fullmatch(fr"end={end},source={source},rtt=[\d.]+", trailers["nqtrace-trace"])


def test_a_server_without_tracing_answers_as_if_nobody_had_asked(lab, clients):
    server = nqtrace.serve(lab, "--trace", "off")

    assert answer(clients.open(server), "/small", ASK) == answer(clients.open(server), "/small")
    assert fields(*answer(clients.open(server), "/trace"))[0][":status"] == "404"
    result = nqtrace.run(lab, *MOMENT, *server.target)
    assert "gives no reports" in result["server_trace"]["reason"]
    assert [socket["server"] for socket in result["phases"][0]["sockets"]][0] is None


def test_a_server_under_a_filter_of_system_calls_does_not_try_ebpf(lab):
    server = nqtrace.serve(lab, under=(sys.executable, tools.TOOLS / "no_bpf.py"))

    assert "tracing with socket timestamps" in server.process.stderr


def test_the_lines_are_of_the_connection_that_asks_and_of_no_other(lab, clients):
    server = nqtrace.serve(lab)
    other, asking = clients.open(server), clients.open(server)
    other.send(other.request("/large"))
    other.take(10**6)
    asking.send(asking.request("/trace"))
    line = dict(pair.split("=") for pair in asking.next(raw.DATA).payload.decode().split(","))

    assert list(line) == ["t", "rtt", "cwnd", "unsent", "sent", "resent", "dup", "ce", "reord",
                          "wnd", "wnd_ms", "buf", "buf_ms", "cc"]
    assert int(line["sent"]) < 10 and line["cc"] == "cubic\n"
    asking.send(asking.request("/trace"))
    assert asking.next(raw.DATA, 3).payload.startswith(b"this connection is already")


def test_streams_that_ask_and_are_reset_at_once_leave_nothing_behind(lab, clients):
    connection = clients.open(nqtrace.serve(lab))
    for stream in range(1, 200, 2):
        connection.send(connection.request("/small" if stream % 10 != 1 else "/trace", ASK),
                        raw.Frame(raw.RST_STREAM, 0, stream, raw.CANCEL.to_bytes(4, "big")))
    connection.sync()
    connection.send(connection.request("/small", ASK))

    assert not connection.next(raw.DATA, 201).flags
    assert connection.next(raw.HEADERS, 201).flags & raw.END_STREAM


def test_tuning_holds_for_the_one_connection_and_within_the_cap_on_memory(lab, clients):
    server = nqtrace.serve(lab, "--allow-tuning", "--max-tuning-memory", "1M")
    first, second, third = (clients.open(server, window=0) for _ in range(3))

    assert tune(first, "lowat=700000,cc=reno")["nqtrace-tuning"] == "lowat=700000,cc=reno"
    refused = tune(second, "lowat=700000,cc=reno")
    assert refused[":status"] == "503" and "--max-tuning-memory" in refused["nqtrace-refusal"]
    assert lab.server.run("ss", "-ti").stdout.count("reno") == 1
    first.socket.close()
    wait_until(lambda: "reno" not in lab.server.run("ss", "-ti").stdout, "the first to close")
    assert tune(third, "lowat=700000")[":status"] == "200"


@pytest.mark.parametrize("args, choice, status", [
    ([], "lowat=16384", "403"), (["--allow-tuning"], "cc=nonesuch", "400"),
    (["--allow-tuning"], "lowat=0", "400"), (["--allow-tuning"], "cc=../x", "400"),
    (["--allow-tuning"], "pacing=1", "400")])
def test_a_tuning_that_is_not_allowed_or_not_understood_is_refused(lab, clients, args, choice,
                                                                   status):
    headers = tune(clients.open(nqtrace.serve(lab, *args), window=0), choice)

    assert headers[":status"] == status and "nqtrace-tuning" not in headers


def test_a_server_that_ignores_the_tuning_is_not_measured_as_tuned(lab):
    kind, line = nqtrace.failure(lab, "--server-lowat", "16k", *tools.mock(lab).target)

    assert kind == "http" and "serve --allow-tuning" in line


@pytest.mark.threads
def test_both_ends_are_in_every_view(lab):
    lab.delay(20)
    lab.shape(queue_ms=20)
    server = nqtrace.serve(lab, "--allow-tuning")
    events = tools.json_lines(nqtrace.call(
        lab, "run", "--events", *nqtrace.BRIEF, "--server-lowat", "24k", "--server-cc", "reno",
        "-o", "r.json", "-o", "r.csv", "-o", "r.prom", *server.target))
    result = saved.validated(lab.directory / "r.json")
    (phase,) = result["phases"]
    told = [socket["server"] for socket in phase["sockets"] if socket["direction"] == "down"]
    answered = [probe for probe in phase["probes"] if probe["outcome"] == "ok"]
    text = nqtrace.call(lab, "report", "-v", "r.json").stdout
    metrics = (lab.directory / "r.prom").read_text()

    assert sum("server_parts_ms" in probe for probe in answered) > 0.8 * len(answered)
    assert {(end["cc"], end["samples"][-1]["lowat_bytes"]) for end in told if end} == {
        ("reno", 24576)}
    assert not any(socket["server"] for socket in phase["sockets"] if socket["direction"] == "up")
    assert re.search(r"down server reno .* 24\.0 KiB", text) and "Server trace    ebpf" in text
    with open(lab.directory / "r.csv", newline="") as file:
        for probe, row in zip(phase["probes"], csv.DictReader(file), strict=True):
            assert [float(row[f"server_{part}_ms"]) if row[f"server_{part}_ms"] else None
                    for part in PARTS] == [probe.get("server_parts_ms", {}).get(part)
                                           for part in PARTS]
    saved.check_metrics(metrics)
    assert re.search(r'^nqtrace_sender_lowat_bytes{.*direction="down"} 24576$', metrics, re.M)
    assert sum(event["event"] == "server_sample" for event in events) == sum(
        len(end["samples"]) for end in told if end)
    again = nqtrace.parse(nqtrace.call(lab, "report", "--json", "--rediagnose", "r.json").stdout)
    for lane, means in again["phases"][0]["breakdown"].items():
        assert means["parts_ms"]["server"] == pytest.approx(
            phase["breakdown"][lane]["parts_ms"]["server"], abs=0.01)


@pytest.mark.extended
def test_the_page_has_the_servers_parts_and_draws_its_end_of_a_download(lab, browser):
    lab.shape(queue_ms=20)
    nqtrace.run(lab, *DOWNLOAD, "-o", "r.html", *nqtrace.serve(lab).target)
    browser.open(lab.directory / "r.html")
    text = browser.texts("main")[0]

    assert browser.complaints == []
    assert "waiting to be read" in text and text.count("a download's is the server's") >= 2
    assert not re.search(r"only the server knows|\b(null|undefined|NaN)\b", text)


@pytest.mark.parametrize("args", [("--server-trace", "off"), ("--trace", "off")])
def test_a_client_that_is_told_not_to_ask_sends_nothing_new(lab, args):
    server = tools.mock(lab)
    result = nqtrace.run(lab, *MOMENT, *args, *server.target)

    assert " ".join(args) in result["server_trace"]["reason"]
    assert not any("nqtrace-trace" in event["headers"] for event in tools.events(server, "request"))


def test_another_server_is_asked_only_once(lab):
    server = tools.mock(lab)
    lab.shape(queue_ms=20)
    nqtrace.run(lab, *DOWNLOAD, *server.target)
    requests = [event["headers"] for event in tools.events(server, "request")]

    assert sum("nqtrace-trace" in headers for headers in requests) == 1
    assert "/trace" not in {headers[":path"] for headers in requests}


@pytest.mark.parametrize("proxy", proxies.PROXIES)
def test_reports_that_come_through_a_proxy_are_not_of_our_connection(lab, proxy):
    lab.shape(queue_ms=20)
    server, _ = proxies.serve(lab, proxy)
    result = nqtrace.run(lab, *DOWNLOAD, *server.target)

    assert result["server_trace"]["source"] is None
    assert not any("server_parts_ms" in probe for probe in result["phases"][0]["probes"])


def test_a_relay_of_tcp_passes_the_same_bytes_but_not_the_same_round_trip(lab):
    lab.delay(60)
    lab.shape(5e6, queue_ms=5)
    server = nqtrace.serve(lab)
    tools.start(lab.server, "relay.py", 8000, SERVER_V4, server.port).wait_for_stderr("ready")
    result = nqtrace.run(lab, *DOWNLOAD, "--connect-to", f"{SERVER_V4}:8000", *server.target)

    assert "another connection" in result["server_trace"]["reason"]


@pytest.mark.parametrize("trailers, discarded", [
    ({**GOOD, "server-timing": "think;dur=1,qdisc;dur=60000"}, True),
    ({**GOOD, "nqtrace-trace": "end=1"}, True),
    ({"server-timing": "think;dur=0.01"}, True),
    ({**GOOD, "server-timing": "think;dur=-5,qdisc;dur=nan,backlog;dur=1e999"}, False),
    ({**GOOD, "server-timing": "think;dur=0.01," + "x" * 5000}, False),
    ({"x": "0" * 16400}, False), (None, False),
], ids=["longer than the probe", "another offset", "no offset", "no numbers", "too long",
        "past the limit on headers", "never sent"])
def test_a_report_that_cannot_be_true_costs_the_probe_nothing(lab, trailers, discarded):
    lab.delay(20)
    server = tools.mock(lab, tls=False, reports=[GOOD] * 11 + [trailers], large_pause_s=0.01)
    result = saved.validate(nqtrace.run(lab, *DOWNLOAD, "--ptc", 100, "--mps", 40, *server.target))
    (phase,) = result["phases"]

    assert result["server_trace"]["source"] == "timestamps"
    assert (result["server_trace"]["discarded"] > 0) == discarded
    assert any("reports do not fit" in warning for warning in result["warnings"]) == discarded
    assert not any("server_parts_ms" in probe for probe in phase["probes"])
    assert phase["probe_counts"]["finished"] > 20 and not phase["probe_counts"]["failed"]
    assert trailers or phase["percentiles_ms"]["http_f"]["p50"] < 1000, "it timed the wait"
    assert phase["breakdown"]["foreign"]["parts_ms"]["server"]["qdisc"] is None


def test_an_idle_report_that_cannot_be_true_is_not_kept(lab):
    lie = {**GOOD, "server-timing": "think;dur=1,qdisc;dur=60000"}
    server = tools.mock(lab, tls=False, reports=[lie], large_pause_s=0.01)

    assert nqtrace.run(lab, *MOMENT, *server.target)["server_trace"]["idle_qdisc_ms"] is None


def test_a_first_report_that_never_comes_does_not_fail_the_test(lab):
    server = tools.mock(lab, tls=False, reports=[None], large_pause_s=0.01)

    assert "no reports" in nqtrace.run(lab, *MOMENT, *server.target)["server_trace"]["reason"]


def test_lines_that_cannot_be_true_are_passed_over(lab):
    lines = ["t=0,cwnd=7,sent=10,resent=1,cc=\x1b[2J<b>", "t=900000,cwnd=8,sent=20,resent=1",
             "t=0,cwnd=9,sent=5,resent=1", "t=0,cwnd=10,sent=20,resent=30", "cwnd=11",
             "x" * 9000 + ",t=0,cwnd=12", "x" * 511 + ",t=0,cwnd=13", "\0\xff"]
    server = tools.mock(lab, tls=False, reports=[GOOD], large_pause_s=0.01,
                        lines="\n".join(lines) + "\nt=0,cwnd=14")
    result = saved.validate(nqtrace.run(lab, *DOWNLOAD, "--mnp", 1, *server.target))
    told = result["phases"][0]["sockets"][0]["server"]

    assert [sample["cwnd"] for sample in told["samples"]] == [7]
    assert told["cc"].isprintable() and told["duplicates"] is None
