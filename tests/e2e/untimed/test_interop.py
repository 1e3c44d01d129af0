"""Our client against another server, and other clients against ours."""

import json
import re

import pytest

from harness import nginx, nqtrace, peers
from harness.lab import ALIAS, NAME, SERVER_V4, SERVER_V6
from harness.nqtrace import BRIEF

CURL_TIMED_OUT = 28


def curl(lab, server, *args, check=True):
    http2 = "--http2" if server.cert else "--http2-prior-knowledge"
    return lab.client.run("curl", "-q", "-sS", http2, *server.trust, *args, check=check)


def fetch(lab, server, path, *args):
    """Return the HTTP version, the status, and the bytes received and sent."""
    summary = "%{http_version} %{http_code} %{size_download} %{size_upload}"
    process = curl(lab, server, "-o", "/dev/null", "-w", summary, *args, server.url(path))
    return tuple(map(int, process.stdout.split()))


@pytest.mark.parametrize("protocol", ["TLSv1.3", "TLSv1.2"])
def test_a_download_test_completes_against_nginx(lab, protocol):
    lab.shape(20_000_000, queue_ms=20)
    server = nginx.serve(lab, protocol)

    (phase,) = nqtrace.run(lab, "--direction", "down", *BRIEF, *server.target)["phases"]

    assert phase["foreign_rpm"] > 0 and phase["self_rpm"] > 0
    assert phase["goodput_bps"]["down"] > 0


@pytest.mark.parametrize("tls", [True, False], ids=["tls", "clear-text"])
def test_curl_can_use_every_url(lab, tls):
    server = nqtrace.serve(lab, tls=tls)
    # After a short write curl 7.88 sends body bytes twice, so its body fits any send buffer.
    body = lab.write("body", bytes(3000))

    assert fetch(lab, server, "/.well-known/nq")[:2] == (2, 200)
    assert fetch(lab, server, "/config")[:2] == (2, 200)
    assert fetch(lab, server, "/small") == (2, 200, 1, 0)
    version, status, _, sent = fetch(lab, server, "/upload", "--data-binary", f"@{body}")
    assert (version, status, sent) == (2, 200, 3000)
    assert fetch(lab, server, "/elsewhere")[:2] == (2, 404)


@pytest.mark.parametrize("tls", [True, False], ids=["tls", "clear-text"])
def test_nghttp_can_upload_a_large_body(lab, tls):
    lab.shape(100_000_000, queue_ms=10)
    server = nqtrace.serve(lab, tls=tls)

    upload = peers.nghttp_upload(lab, server, 3_000_000)

    assert peers.nghttp_outcome(upload) == (200, 3_000_000)


def test_responses_have_the_drafts_media_types_and_the_small_one_few_fields(lab):
    server = nqtrace.serve(lab)

    def fields(path):
        lines = curl(lab, server, "--head", server.url(path)).stdout.splitlines()
        return dict(line.split(": ") for line in lines if ": " in line)

    assert fields("/small") == {"content-type": "application/octet-stream", "content-length": "1"}
    assert fields("/large")["content-type"] == "application/octet-stream"
    assert fields("/.well-known/nq")["content-type"] == "application/json"


def test_the_large_object_outlasts_a_test_at_100_gigabits(lab):
    lab.shape(100_000_000, queue_ms=20)
    server = nqtrace.serve(lab)

    process = curl(lab, server, "--max-time", 1, "-D", "-", "-o", "/dev/null",
                   "-w", "received %{size_download}", server.url("/large"), check=False)

    assert process.status == CURL_TIMED_OUT, process
    assert int(re.search(r"received (\d+)", process.stdout)[1]) > 1e6
    length = re.search(r"content-length: (\d+)", process.stdout)
    assert length is None or int(length[1]) > 100e9 / 8 * 20


def test_the_config_names_the_host_by_which_the_server_was_reached(lab):
    server = nqtrace.serve(lab)

    for host in (NAME, ALIAS, SERVER_V4, f"[{SERVER_V6}]"):
        config = json.loads(curl(lab, server, server.url(host=host)).stdout)
        assert config["version"] == 1
        assert config["urls"]["large_download_url"] == server.url("/large", host)
        assert config["urls"]["small_download_url"] == server.url("/small", host)
        assert config["urls"]["upload_url"] == server.url("/upload", host)


@pytest.mark.parametrize("path", ["/small", "/upload"])
def test_h2load_completes_every_request(lab, path):
    server = nqtrace.serve(lab)
    body = ("-d", lab.write("body", bytes(100_000))) if path == "/upload" else ()

    output = lab.client.run("h2load", "-n", 400, "-c", 4, "-m", 8, *body, server.url(path)).stdout

    assert "Application protocol: h2" in output
    assert "400 succeeded, 0 failed" in output and "400 2xx" in output


def test_the_server_needs_no_set_up(lab):
    lab.shape(queue_ms=20)
    process = lab.server.start(nqtrace.binary(lab), "serve")
    assert nqtrace.listening_port(process) == 4043

    result = nqtrace.run(lab, "-k", "--duration", 0.5, "--id", 0.25, f"{NAME}:4043")

    assert result["phases"][0]["rpm"] > 0
