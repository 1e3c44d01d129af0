"""The client over HTTP/1.1 and HTTP/3: other servers, and servers that misbehave."""

import json
import re
import time

import pytest

from harness import certs, nginx, nqtrace, pages, peers, tools
from harness.lab import ALIAS, NAME, NAME_V6
from scenes.versions import (NAMES, each_habit_of_1_1, each_new_version, each_version, misbehaving,
                             scored)

QUICK = ("--duration", 1.5, "--id", 0.25)


def test_a_queue_that_quic_never_overflowed_clears_nothing(lab):
    lab.delay(30)
    lab.shape(20e6, queue_ms=20_000)
    result = scored(lab, "3", "--direction", "down", "--mnp", 1, *QUICK,
                    *nqtrace.serve(lab, "--http3").target)

    assert result["path"]["quic"]["library"].startswith("ngtcp2 ")
    assert any("may not have filled the queue" in warning for warning in result["warnings"])
    assert (result["phases"][0]["verdict"] or {}).get("cause") != "none"


def test_http_1_1_has_no_rpm_where_tcp_cannot_time_a_download(lab):
    lab.shape(queue_ms=50)
    lab.client.sysctl("net.ipv4.tcp_timestamps", 0)
    (phase,) = nqtrace.run(lab, "--http", "1.1", "--direction", "down", *QUICK,
                           *nqtrace.serve(lab).target)["phases"]

    assert phase["rpm"] is None and "TCP timestamps" in phase["rpm_reason"]
    assert phase["foreign_rpm"] > 0


def test_nginx_without_http_2_is_tested_over_1_1_unless_2_is_asked_for(lab):
    lab.shape(queue_ms=20)
    server = nginx.serve(lab, http2=False, directives=nginx.UPLOADS.format("1m"))
    result = nqtrace.run(lab, *QUICK, *server.target)

    (phase,) = result["phases"]
    assert result["path"]["http"] == "HTTP/1.1" and phase["rpm"] > 0
    assert min(phase["goodput_bps"].values()) > 5e6
    kind, line = nqtrace.failure(lab, "--http", 2, *server.target)
    assert kind == "protocol" and "does not offer" in line and "--http" in line


@each_version
def test_caddy_is_tested_over_each_version(lab, version):
    lab.shape(queue_ms=20)
    (phase,) = scored(lab, version, *QUICK, *misbehaving(lab, "3").target)["phases"]

    assert min(phase["goodput_bps"].values()) > 5e6 and not phase["probe_counts"]["failed"]


@pytest.mark.parametrize("version", ["auto", "2", "3"])
def test_the_config_may_come_over_another_version(lab, version):
    lab.shape(queue_ms=20)
    ours = nqtrace.serve(lab, "--http3")
    config = tools.plain(lab, tls=False, port=80, origin=ours.url(""))
    result = nqtrace.run(lab, "--http", version, *QUICK, *ours.trust, config.url())

    assert result["path"]["http"] == NAMES.get(version, "HTTP/2")


@pytest.mark.threads
def test_http_3_needs_no_tcp_and_runs_over_ipv6_on_several_threads(lab):
    lab.shape(queue_ms=20)
    lab.router.nft("forward", "meta l4proto tcp reject with tcp reset")
    server = nqtrace.serve(lab, "--http3", "--cc", "reno")
    result = scored(lab, "3", *QUICK, "--threads", 2, "--cc", "bbr",
                    *server.trust, server.url(host=NAME_V6))

    assert (result["path"]["ip_version"], result["path"]["transport"]) == (6, "QUIC")
    assert {socket["cc"] for socket in result["phases"][0]["sockets"]} == {"bbr"}


@each_habit_of_1_1
def test_the_load_goes_on_whatever_a_server_of_1_1_does_with_its_connections(lab, behaviour):
    """Each direction's half of the bytes takes several transfers of a server that has limits."""
    lab.shape(queue_ms=20)
    result = nqtrace.run(lab, "-s", "--duration", 30, "--max-bytes", "4MB",
                         *tools.plain(lab, **behaviour).target)

    assert result["path"]["http"] == "HTTP/1.1"
    assert [phase["capped"] for phase in result["phases"]] == [True, True]


@each_new_version
@pytest.mark.parametrize("behaviour, kind, words", [
    ({"replies": {"/small": {"status": 429}}}, "http", "/small: answered 429"),
    ({"replies": {"/large": {"status": 503}}}, "http", "/large: answered 503"),
    ({"replies": {"/upload": {"status": 404}}}, "http", "/upload: answered 404"),
    ({"replies": {"/large": {"headers": {"content-encoding": "br"}, "body": "x"}}},
     "http", "compressed"),
    ({"replies": {"/small": {"headers": {"x-big": "x" * 17000}}}}, "http", "limit of 16384"),
    ({"small": "endless"}, "http", "limit of 65536"),
    ({"small": "stalled"}, "timeout", "no complete answer in 1 s"),
    ({"large_bytes": 100}, "load", "only 100 B"),
    ({"upload_unread": True}, "load", "stopped reading the upload"),
    ({"cut_after": 300_000}, "connect|protocol",
     r"closed by the other end|broke the HTTP/3|reset \(H3_"),
], ids=lambda value: next(iter(value)) if isinstance(value, dict) else "")
def test_a_fault_gets_a_prompt_named_error(lab, version, behaviour, kind, words):
    lab.shape(100e6, queue_ms=20)
    server = misbehaving(lab, version, **behaviour)
    started = time.monotonic()

    found_kind, line = nqtrace.failure(lab, "--http", version, "--timeout", 1, "--mnp", 1,
                                       *nqtrace.UNTRACED, *server.target)

    assert re.fullmatch(kind, found_kind) and re.search(words, line), line
    assert time.monotonic() - started < 6


def test_a_broken_chunk_is_named(lab):
    kind, line = nqtrace.failure(lab, *tools.plain(lab, chunked=True, garbage_after=300_000).target)

    assert kind == "protocol" and "broke the HTTP/1.1 protocol" in line


@pytest.mark.parametrize("fault, words", [("untrusted", "self-signed"),
                                          ("other name", "name mismatch"), ("expired", "expired")])
def test_http_3_verifies_the_certificate(lab, fault, words):
    certificate = certs.make(lab, ["DNS:other.test" if fault == "other name" else f"DNS:{NAME}"],
                             expired=fault == "expired")
    server = nqtrace.serve(lab, "--http3", certificate=certificate)
    config = lab.write("config.json", peers.config(server.url("")))
    kind, line = nqtrace.failure(lab, "--http", 3, *server.trust * (fault != "untrusted"), config)

    assert kind == "tls" and "cannot verify the server" in line and words in line
    nqtrace.run(lab, "--http", 3, "-k", "--duration", 0.3, "--max-bytes", "2M", config)


@pytest.mark.parametrize("where, verdict", [("router", "drop"), ("router", "reject"),
                                            ("client", "drop"), ("server", None)])
def test_blocked_udp_is_named(lab, where, verdict):
    server = nqtrace.serve(lab, *["--http3"] * bool(verdict))
    if verdict:
        getattr(lab, where).nft("forward" if where == "router" else "output",
                                f"meta l4proto udp {verdict}")
    kind, line = nqtrace.failure(lab, "--http", 3, "--timeout", 1, *server.target)

    assert kind in ("connect", "timeout") and "UDP, which HTTP/3 needs" in line
    assert "blocked" in line


def moved(location, status=307):
    return {"status": status, "headers": {"location": location}}


@pytest.mark.parametrize("host", [NAME, ALIAS])
def test_the_tests_urls_are_redirected_once_before_the_load(lab, host):
    lab.shape(queue_ms=20)
    names = ("small", "large", "upload")
    server = tools.plain(lab, replies={f"{NAME}/{name}": moved(f"https://{host}/new/{name}")
                                       for name in names})
    result = nqtrace.run(lab, "-H", "X-Secret: 1", *QUICK, *server.target)

    asked = tools.events(server, "request")
    assert result["phases"][0]["rpm"] > 0
    for name in names:
        assert sum(request["path"] == f"/{name}" for request in asked) == 1
        assert {request["host"] for request in asked if request["path"] == f"/new/{name}"} == {host}
    assert all(("x-secret" in request["headers"]) == (request["host"] == NAME) for request in asked)


@pytest.mark.parametrize("location, words", [
    (f"https://{ALIAS}/new/large", "two hosts"), ("/large", "more than 5 redirects"),
    (f"http://{NAME}/large", "from https to http")])
def test_a_redirect_that_the_draft_or_safety_rules_out_is_named(lab, location, words):
    server = tools.mock(lab, replies={"/large": moved(location, 302)})

    kind, line = nqtrace.failure(lab, *server.target)

    assert kind == "http" and words in line


def test_every_view_shows_a_result_of_http_3_and_a_comparison_notes_the_version(lab, browser):
    lab.shape(queue_ms=100)
    server = nqtrace.serve(lab, "--http3")
    results = [scored(lab, version, *QUICK, *server.target) for version in ("1.1", "3")]
    browser.open(pages.write(lab.directory, "report", results[1]))
    assert browser.complaints == []
    assert "object Object" not in browser.evaluate("document.body.textContent")
    pages.write(lab.directory, "compare", *results)

    compared = json.loads(
        nqtrace.call(lab, "compare", "--json", "a.json", "b.json").stdout)["comparison"]
    assert {"name": "path.http", "a": "HTTP/1.1", "b": "HTTP/3"} in compared["differences"]
    assert any("hides the send buffers" in warning for warning in results[0]["warnings"])
    assert "HTTP/3 over QUIC" in nqtrace.call(lab, "report", "-v", "b.json").stdout
    for name, result in zip(("a.json", "b.json"), results):
        again = json.loads(nqtrace.call(lab, "report", "--json", "--rediagnose", name).stdout)
        assert sorted(again["warnings"]) == sorted(result["warnings"])
        assert again["phases"][0]["verdict_reason"] == result["phases"][0]["verdict_reason"]
