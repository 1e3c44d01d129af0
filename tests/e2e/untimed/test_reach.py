"""Servers, proxies and trust stores as they are deployed, and what RFC 9112 asks of our server."""

import json
import re
import ssl
from pathlib import Path

import pytest

from harness import certs, nqtrace, peers, raw, tools
from harness.lab import NAME, NAME_BOTH, SERVER_V4, SERVER_V6
from harness.manual import recipe
from harness.proxies import FORWARD_PROXY, start_forward

QUICK = ("--duration", 0.5, "--id", 0.25, *nqtrace.UNTRACED)
ONE_BYTE = ("--max-bytes", 1, *nqtrace.UNTRACED)
OPENSSL_DIR = Path(ssl.get_default_verify_paths().openssl_capath).parent


def serve_as_own_root(lab, port):
    """OpenSSL looks roots up by their subjects, so each needs its own."""
    made = certs.make(lab)
    lab.server.run("openssl", "x509", "-in", made.cert, "-key", made.key, "-subj", f"/CN={port}",
                   "-out", made.cert)
    return nqtrace.serve(lab, "--listen", port, *nqtrace.UNTRACED, certificate=made)


@pytest.mark.parametrize("layout, env", [
    (f"cp bundle.pem {OPENSSL_DIR}/cert.pem; cp -a hashed {OPENSSL_DIR}/certs", {}),
    (f"cp bundle.pem {OPENSSL_DIR}/cert.pem", {"SSL_CERT_DIR": "hashed"}),
    (f"cp -a hashed {OPENSSL_DIR}/certs", {"SSL_CERT_FILE": "bundle.pem"}),
    ("cp bundle.pem /etc/ssl/cert.pem; cp -a hashed /etc/ssl/certs", {}),
    ("cp bundle.pem /etc/ssl/cert.pem", {"SSL_CERT_DIR": "hashed"}),
], ids=["defaults", "SSL_CERT_DIR", "SSL_CERT_FILE", "as a static binary finds Alpine",
        "the same with SSL_CERT_DIR"])
def test_roots_in_the_bundle_and_in_the_hashed_directory_are_both_trusted(lab, layout, env):
    public, private, stranger = (serve_as_own_root(lab, port) for port in (5000, 5001, 5002))
    lab.write("bundle.pem", public.cert.read_text())
    lab.write("hashed/private.pem", private.cert.read_text())
    lab.client.run("sh", "-ec", f"openssl rehash hashed; mount -t tmpfs none {OPENSSL_DIR}; "
                                f"mount -t tmpfs none /etc/ssl; {layout}")

    for server in (public, private):
        result = nqtrace.run(lab, *ONE_BYTE, server.url(), env=env)
        assert result["path"]["tls"] == "TLSv1.3"
    assert "cannot verify" in nqtrace.failure(lab, *nqtrace.UNTRACED, stranger.url(), env=env)[1]


@pytest.mark.parametrize("ending", [{"headers": {"connection": "close"}}, {"closes": True}],
                         ids=["Connection: close", "unannounced"])
@pytest.mark.parametrize("name, heads", [("large", True), ("large", False), ("small", True),
                                         ("upload", True)])
def test_a_redirect_that_ends_its_connection_is_followed_to_the_next(lab, name, ending, heads):
    lab.shape(queue_ms=10)
    server = tools.plain(lab, heads=heads, replies={
        f"{old}/{name}": ending | {"status": 302, "headers": ending.get("headers", {}) | {
            "location": f"{new}/{name}"}} for old, new in (("", "/a"), ("/a", "/b"))})

    nqtrace.run(lab, *QUICK, *server.target)

    assert f"/b/{name}" in [event["path"] for event in tools.events(server, "request")]


@pytest.mark.parametrize("fate", ["reject", "drop"])
def test_a_socks5_proxy_without_ipv6_is_given_the_names_next_address(lab, fate):
    lab.shape(queue_ms=10)
    server, url = nqtrace.serve(lab), start_forward(lab, "socks5")
    lab.router.nft("output", f'ip6 daddr {SERVER_V6} tcp dport 4043 counter {fate} comment "v6"')

    result = nqtrace.run(lab, "--proxy", url, "--timeout", 3, *ONE_BYTE, *server.trust,
                         server.url(host=NAME_BOTH))

    assert result["path"]["proxy"] == url and lab.router.nft_counts()["v6"] > 0


def test_a_wrong_password_is_not_tried_again_for_each_address(lab):
    url = start_forward(lab, "socks5", login=("bob", "right"))
    lab.router.nft("input", 'tcp dport 1080 tcp flags syn counter comment "tries"')

    line = nqtrace.failure(lab, "--proxy", url.replace("right", "wrong"), NAME_BOTH)[1]

    assert "did not accept" in line and lab.router.nft_counts()["tries"] == 1


def test_the_environments_proxy_is_advised_only_if_it_can_be_taken(lab):
    server = nqtrace.serve(lab)
    bare = start_forward(lab, "http", login=("bob", "pw")).removeprefix("http://")

    def advice(value):
        return nqtrace.failure(lab, "--timeout", 0.3, *server.target, env={"https_proxy": value})[1]

    assert 'pass --proxy "$https_proxy"' in advice(bare)
    result = nqtrace.run(lab, "--proxy", bare, *ONE_BYTE, *server.target)
    assert result["path"]["proxy"] == f"http://{FORWARD_PROXY}:1080"
    assert "--proxy cannot take it: it must start with" in advice(f"socks4://{FORWARD_PROXY}")


@pytest.mark.parametrize("tool", [tools.mock, tools.plain])
def test_a_query_is_sent_as_written_from_a_target_a_redirect_and_a_config(lab, tool):
    lab.shape(queue_ms=10)
    query = "?a[]=1&sig=a|b&c={d}^100%"
    moved = {"status": 302, "headers": {"location": f"moved{query}"}}
    document = {"body": peers.config(query=query)}
    server = tool(lab, heads=True, replies={f"/c{query}": moved, f"/moved{query}": document}) if (
        tool is tools.plain) else tool(lab, replies={"/c": moved, "/moved": document})

    nqtrace.run(lab, *QUICK, *server.trust, f"{NAME}/c{query}")

    assert {event.get("path") or event["headers"][":path"]
            for event in tools.events(server, "request")} == {
                f"/{name}{query}" for name in ("c", "moved", "small", "large", "upload")}


@pytest.mark.parametrize("version", ["1.1", "2", "3"])
def test_our_server_takes_such_a_query(lab, version):
    server = nqtrace.serve(lab, "--http3")
    config = lab.write("config.json", peers.config(server.url(""), "?a[]=1|2{}"))

    assert nqtrace.run(lab, "--http", version, *ONE_BYTE, *server.trust, config)["phases"]


def test_an_international_name_gets_a_hint_at_its_ascii_form(lab):
    name = "b\u00fccher.test"
    ascii_name = name.encode("idna").decode()
    lab.write("etc/hosts", f"{SERVER_V4} {ascii_name}\n")
    nqtrace.serve(lab)

    for args in ([name], [f"https://{name}/config"], ["--connect-to", name, NAME]):
        assert "xn--" in nqtrace.error_line(nqtrace.call(lab, *args), 2)
    assert "xn--" in nqtrace.failure(lab, lab.write("c.json", peers.config(f"https://{name}")))[1]
    assert nqtrace.run(lab, "-k", *ONE_BYTE, f"{ascii_name}:4043")["phases"]


def test_the_readmes_config_file_works_against_a_stand_in(lab):
    lab.shape(queue_ms=10)
    *make, run = recipe("../README.md", "cloudflare.json").splitlines()
    lab.client.run("sh", "-c", "\n".join(make))
    server = tools.plain(lab, replies={"/__down?bytes=10": {"body": "x" * 10},
                                       "/__down?bytes=10000000000": {"body": "x" * 1_000_000}})

    nqtrace.run(lab, *run.split()[2:], "-k", "--connect-to", NAME, *QUICK)

    assert {event["path"] for event in tools.events(server, "request")} == {
        "/__down?bytes=10", "/__down?bytes=10000000000", "/__up"}


# A request's head, and the status; or for a config, the host of its URLs.
REQUESTS = [
    ("GET http://a.test:81/config HTTP/1.1\nHost: b.test", "a.test:81"),
    ("GET HTTP://[2001:db8::1]/config?x HTTP/1.1\nHost: b.test", "[2001:db8::1]"),
    ("GET http://a.test/config HTTP/1.0", "a.test"),
    ("GET /config HTTP/1.0\nHost: b.test", "b.test"),
    ("GET /config?x=http://a.test/ HTTP/1.1\nHost: b.test", "b.test"),
    ("GET http://a?x=/small HTTP/1.1\nHost: a", 404),
    ("GET http://a HTTP/1.1\nHost: a", 404),
    ("GET /small HTTP/1.0", 200),
    *((f"GET /small HTTP/1.1\nHost: {host}", 200) for host in ("", "a:", "a~b!", "[::1]:80")),
    ("GET /small HTTP/1.1", 400),
    ("GET http://a/small HTTP/1.1", 400),
    ("GET /small HTTP/1.1\nHost: a\nhost: a", 400),
    ("GET /small HTTP/1.0\nHost: a\nHost: b", 400),
    *((f"GET /small HTTP/1.1\nHost: {host}", 400)
      for host in ("a b", "a, b", "a/b", "me@a", "a:b", "::1", "[::1", "a?b")),
    *((f"GET {target} HTTP/1.1\nHost: a", 400)
      for target in ("http:///small", "http://me@a/small", "ftp://a/small")),
]


def test_our_server_finds_a_requests_host_as_rfc_9112_says(lab):
    server = nqtrace.serve(lab, tls=False)

    def answer_to(head):
        with raw.socket_in(lab.client) as peer:
            peer.settimeout(10)
            peer.connect((SERVER_V4, server.port))
            peer.sendall(f"{head}\nConnection: close\n\n".replace("\n", "\r\n").encode())
            top, _, body = peer.makefile("rb").read().decode().partition("\r\n\r\n")
        if "application/json" in top:
            return re.fullmatch("http://(.*)/upload", json.loads(body)["urls"]["upload_url"])[1]
        return int(top.split()[1])

    assert [(head, answer_to(head)) for head, _ in REQUESTS] == REQUESTS
