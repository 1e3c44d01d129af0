"""The client against a server that misbehaves: a result or a named error, in bounded time."""

import re
import time

import pytest

from harness import certs, draft, nqtrace, peers, tools
from harness.lab import ALIAS, NAME, SERVER_V4
from harness.nqtrace import BRIEF
from scenes.bad_servers import each_limit

CONFIG = "/.well-known/nq"
QUICK = ("--duration", 1, "--id", 0.25)
SET_UP_REQUESTS = 11  # of /small, before the load


@pytest.fixture(autouse=True)
def link(lab):
    lab.shape(queue_ms=20)


def redirect(location):
    return {"status": 302, "headers": {"location": location}}


def requests(server, path):
    return [event for event in tools.events(server, "request")
            if event["headers"][":path"].split("?")[0] == path]


def test_requests_follow_the_draft(lab):
    server = tools.mock(lab)

    nqtrace.run(lab, *QUICK, *server.target)

    for request in requests(server, "/small") + requests(server, "/large"):
        assert request["headers"]["accept-encoding"] == "identity"
        assert not request["resumed"]
    assert {(request["headers"][":path"], request["headers"].get("priority"))
            for request in tools.events(server, "request")} == {
                (CONFIG, None), ("/small", None), ("/large", "i"), ("/upload", None)}
    assert tools.events(server, "priority") == []
    upload = requests(server, "/upload")[0]["headers"]
    assert (upload[":method"], upload["content-type"]) == ("POST", "application/octet-stream")


def test_query_strings_a_test_endpoint_and_a_longer_small_object_work(lab):
    hidden = "no-address.test"
    server = tools.mock(lab, small="0123456789",
                        certificate=certs.make(lab, [f"DNS:{NAME}", f"DNS:{hidden}"]),
                        config=peers.config(f"https://{hidden}", "?bytes=1&a=%2F",
                                            test_endpoint=ALIAS))

    assert nqtrace.run(lab, *QUICK, *server.target)["phases"][0]["rpm"] > 0

    for path in ("/small", "/large", "/upload"):
        assert {(request["sni"], request["headers"][":authority"], request["headers"][":path"])
                for request in requests(server, path)} == {(hidden, hidden,
                                                            f"{path}?bytes=1&a=%2F")}


def test_five_redirects_are_followed_and_no_more(lab):
    server = tools.mock(lab, replies={f"/{hop}": redirect(f"/{hop - 1}") for hop in range(1, 7)})

    nqtrace.run(lab, "--max-bytes", "100k", *server.trust, server.url("/5"))

    assert "more than 5 redirects" in nqtrace.failure(lab, *server.trust, server.url("/6"))[1]


def test_a_redirect_never_leads_to_clear_text(lab):
    server = tools.mock(lab, replies={CONFIG: redirect(f"http://{NAME}/config")})

    assert "from https to http" in nqtrace.failure(lab, *server.target)[1]


def test_headers_are_not_sent_to_another_host(lab):
    server = tools.mock(lab, replies={CONFIG: redirect(f"https://{ALIAS}/config")})

    result = nqtrace.run(lab, "-H", "X-Secret: 1", "--max-bytes", "500k", *server.target)

    assert {(event["headers"][":authority"], "x-secret" in event["headers"])
            for event in tools.events(server, "request")} == {(NAME, True), (ALIAS, False)}
    assert any("-H headers were not sent" in warning for warning in result["warnings"])


@pytest.mark.parametrize("path, status", [
    (CONFIG, 403), ("/small", 404), ("/small", 429), ("/large", 403), ("/large", 503),
    ("/upload", 404), ("/upload", 500), ("/upload", 413)])
def test_an_error_status_is_named_and_gives_no_score(lab, path, status):
    server = tools.mock(lab, replies={path: {"status": status}})

    process = nqtrace.call(lab, "--json", *nqtrace.UNTRACED, *server.target)

    assert f"{path}: answered {status}" in nqtrace.error_line(process, 1)
    result = nqtrace.parse(process.stdout)
    assert result["error"]["kind"] == "http"
    assert all(phase["rpm"] is None for phase in result["phases"])


@pytest.mark.parametrize("behaviour, kind, words", [
    ({"replies": {"/large": {"headers": {"content-encoding": "gzip"}, "body": "x"}}}, "http",
     "compressed"),
    ({"replies": {CONFIG: {"headers": {"x-big": "x" * 17000}}}}, "http", "limit of 16384"),
    ({"replies": {CONFIG: {"body": " " * 70000}}}, "http", "limit of 65536"),
    ({"small": "endless"}, "http", "limit of 65536"),
    ({"small": "stalled"}, "timeout", "no complete answer in 1 s"),
    ({"slow_every": 1, "slow_s": 60}, "timeout", "TLS handshake"),
    ({"large_bytes": 100}, "load", "only 100 B"),
    ({"upload_early": "ignore", "window": 65535}, "load", "stopped reading the upload"),
    ({"reset_after": 300_000}, "protocol", "reset (INTERNAL_ERROR)"),
    ({"garbage_after": 300_000}, "protocol", "broke the HTTP/2 protocol"),
], ids=lambda value: value if isinstance(value, str) and " " in value else "")
def test_a_fault_gets_a_prompt_named_error(lab, behaviour, kind, words):
    server = tools.mock(lab, **behaviour)
    started = time.monotonic()

    found_kind, line = nqtrace.failure(lab, "--timeout", 1, "--mnp", 1, *nqtrace.UNTRACED,
                                       *server.target)

    assert (found_kind, words in line) == (kind, True), line
    assert time.monotonic() - started < 4


def test_a_server_that_ignores_uploads_never_gets_a_score(lab):
    server = tools.mock(lab, upload_early="ignore", window=65535)

    process = nqtrace.call(lab, "--json", "--direction", "up", *BRIEF, *server.target)

    assert "too little" in nqtrace.error_line(process, 1)
    assert nqtrace.parse(process.stdout)["phases"][0]["rpm"] is None


@pytest.mark.parametrize("behaviour, words", [
    ({"replies": {"/small": {"status": 429, "after": SET_UP_REQUESTS}}}, "answered 429"),
    ({"small": "endless", "small_after": SET_UP_REQUESTS}, "limit of 65536"),
    ({"small": "stalled", "small_after": SET_UP_REQUESTS}, "no complete answer"),
], ids=["429", "endless", "stalled"])
def test_probes_that_go_wrong_under_load_fail_and_leave_no_score(lab, behaviour, words):
    server = tools.mock(lab, **behaviour)

    result = nqtrace.run(lab, "--direction", "down", "--timeout", 0.5, *BRIEF, "--duration", 2.5,
                         *server.target)

    (phase,) = result["phases"]
    assert phase["rpm"] is None and phase["rpm_reason"] and phase["probe_counts"]["failed"] > 0
    assert words in " ".join(result["warnings"])


@pytest.mark.parametrize("direction, behind, words", [
    pytest.param("down", "/large", "keeps them behind the download", marks=pytest.mark.extended),
    ("both", "/large", "keeps them behind the download"),
    ("both", "/upload", "goes on taking the upload"),
], ids=["all", "beside the download", "beside the upload"])
def test_self_probes_that_starve_leave_no_score_and_the_cause(lab, direction, behind, words):
    lab.delay(10)
    server = tools.mock(lab, small_behind=[behind])

    (phase,) = nqtrace.run(lab, "--direction", direction, *BRIEF, "--duration", 3, "--mnp", 2,
                           *server.target)["phases"]

    assert [phase[key] for key in ("rpm", "self_rpm", "rpm_mean_delay", "class")] == [None] * 4
    assert words in phase["rpm_reason"] and phase["foreign_rpm"] > 0
    assert phase["verdict"] is None and "never ended" in phase["verdict_reason"]
    assert bool(draft.window_probes(phase, "self")) == (direction == "both")


def test_time_after_the_load_stalled_is_not_scored(lab):
    server = tools.mock(lab, stall_after=500_000)

    result = nqtrace.run(lab, "--direction", "down", "--mnp", 1, "--duration", 3, "--id", 0.25,
                         *server.target)

    (phase,) = result["phases"]
    loaded = [each for each in phase["intervals"] if each["goodput_bps"]["down"]]
    assert phase["window"]["end_s"] <= loaded[-1]["end_s"] < phase["intervals"][-1]["end_s"]
    assert phase["goodput_bps"]["down"] > 0
    assert "load stalled" in " ".join(result["warnings"])


@pytest.mark.parametrize("direction, behaviour, words", [
    ("down", {"stall_after": 100_000}, "stopped sending"),
    ("up", {"upload_unread": True, "window": 65535}, "stopped reading")], ids=["down", "up"])
def test_new_connections_do_not_hide_that_the_older_ones_stalled(lab, direction, behaviour, words):
    server = tools.mock(lab, **behaviour)

    process = nqtrace.call(lab, "--json", "--direction", direction, "--duration", 3, "--id", 0.25,
                           "--ptc", 100, *server.target)

    assert words in nqtrace.error_line(process, 1)
    assert nqtrace.parse(process.stdout)["phases"][0]["rpm"] is None


def test_gaps_between_downloads_get_a_warning(lab):
    server = tools.mock(lab, max_streams=2, large_bytes=70_000, large_delay_s=0.2)

    result = nqtrace.run(lab, "--direction", "down", "--mnp", 1, *BRIEF, *server.target)

    assert "had gaps" in " ".join(result["warnings"])


def test_a_server_with_room_for_few_connections_gives_a_result_and_a_warning(lab):
    server = nqtrace.serve(lab, "--max-per-client", 3)

    result = nqtrace.run(lab, "--direction", "down", "--duration", 3, "--id", 0.25, *server.target)

    assert "of 12 load connections opened" in " ".join(result["warnings"])
    assert result["phases"][0]["confidence"]["goodput"] != "high"


def test_every_third_connection_closed_counts_as_failed_probes(lab):
    server = tools.mock(lab, close_every=3)

    (phase,) = nqtrace.run(lab, *BRIEF, *server.target)["phases"]

    foreign = [probe["outcome"] for probe in phase["probes"] if probe["kind"] == "foreign"]
    assert foreign.count("failed") / len(foreign) == pytest.approx(1 / 3, abs=0.15)
    assert phase["rpm"] > 0 and phase["confidence"]["responsiveness"] != "high"


def test_handshakes_longer_than_an_interval_count_as_slow(lab):
    server = tools.mock(lab, slow_every=5, slow_s=0.6)

    (phase,) = nqtrace.run(lab, *BRIEF, *server.target)["phases"]

    assert phase["percentiles_ms"]["tls_f"]["p99"] > 600 > phase["percentiles_ms"]["tls_f"]["p50"]


@each_limit
def test_one_connections_load_outlasts_the_servers_limit(lab, direction, behaviour):
    server = tools.mock(lab, **behaviour)

    (phase,) = nqtrace.run(lab, "--direction", direction, "--mnp", 1, "--max-bytes", "2MB",
                           *server.target)["phases"]

    assert phase["capped"] and sum(each["payload_bytes"] for each in phase["sockets"]) > 1e6


def test_a_handshake_with_a_retry_is_divided_by_its_two_round_trips(lab):
    server = tools.mock(lab, curve="prime256v1")

    (phase,) = nqtrace.run(lab, *QUICK, *server.target)["phases"]

    # A wait for a CPU between the steps can only add to what is left for the handshake.
    assert min((1000 * (probe["end_s"] - probe["start_s"]) - probe["tcp_ms"] - probe["http_ms"])
               / probe["tls_ms"] for probe in phase["probes"]
               if probe["kind"] == "foreign" and probe["outcome"] == "ok") > 1.9


def test_an_expired_certificate_is_named(lab):
    server = tools.mock(lab, certificate=certs.make(lab, expired=True))

    kind, line = nqtrace.failure(lab, *server.target)

    assert kind == "tls" and "expired" in line


def test_text_from_the_server_never_reaches_the_terminal_as_control_characters(lab):
    server = tools.mock(lab, replies={
        "/a": {"body": "\x1b]0;owned\x07"}, "/b": {"body": '{"version": "\\u001b[2J\\u009b"}'},
        "/c": {"status": 429, "headers": {"retry-after": "\x9b2J"}}, "/d": redirect("/ \x9b2J")})

    for path in ("/a", "/b", "/c", "/d"):
        line = nqtrace.failure(lab, *nqtrace.UNTRACED, *server.trust, server.url(path))[1]
        assert not re.search("[\x00-\x1f\x7f-\x9f\ufffd]", line)


def test_a_name_server_that_never_answers_does_not_hang_the_client(lab):
    lab.write("etc/resolv.conf", f"nameserver {SERVER_V4}\noptions timeout:30\n")
    lab.router.nft("forward", "udp dport 53 drop")
    started = time.monotonic()

    kind, line = nqtrace.failure(lab, "--timeout", 0.5, *nqtrace.UNTRACED, "silent.test")

    assert kind == "dns" and "no answer in 0.5 s" in line and time.monotonic() - started < 3


def test_a_name_server_that_ignores_ipv6_questions_does_not_stop_the_test(lab):
    lab.write("etc/resolv.conf", f"nameserver {SERVER_V4}\noptions timeout:30\n")
    lab.server.start("dnsmasq", "--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts",
                     f"--host-record=a.test,{SERVER_V4}").wait_for_stderr("started")
    # The question's type follows the UDP and DNS headers and the eight bytes of the name.
    lab.router.nft("forward", f"udp dport 53 @th,{8 * (8 + 12 + 8)},16 28 drop")
    nqtrace.serve(lab, tls=False)

    assert nqtrace.run(lab, *QUICK, "http://a.test:4043/config")["path"]["ip_version"] == 4


def test_a_config_pipe_that_nobody_writes_to_does_not_hang_the_client(lab):
    lab.client.run("mkfifo", "config.json")

    assert "no answer in 0.3 s" in nqtrace.failure(lab, "--timeout", 0.3, "config.json")[1]
