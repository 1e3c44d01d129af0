"""The server over HTTP/1.1 and HTTP/3, with clients that are not ours, and its limits there."""

import base64
import hashlib
import json
import re
import signal
import subprocess

import pytest

from harness import nqtrace, peers, watching
from harness.lab import NAME, SERVER_V4
from harness.process import wait_until

GET = b"GET /small HTTP/1.1\r\nHost: nq.test\r\n\r\n"
QUICK = ("--duration", 1, "--id", 0.25)
PAGE = """<script>(async () => {
    const urls = (await (await fetch("%s")).json()).urls;
    const small = await (await fetch(urls.small_download_url)).text();
    const upload = await fetch(urls.upload_url, {method: "POST", body: new Uint8Array(3e6)});
    const large = (await fetch(urls.large_download_url)).body.getReader();
    for (let bytes = 0; bytes < 3e6; bytes += (await large.read()).value.length);
    console.log("outcome", small, upload.status, (await fetch(urls.small_download_url)).status);
})().catch(error => console.log("outcome", error))</script>"""
# Takes a client's first packet, and shows the server copies of it, whole and spoiled.
REPLAY = f"""
door = socket.socket(type=socket.SOCK_DGRAM); door.bind(("127.0.0.1", 4043)); say("ready")
hello = door.recv(2000)
ours = socket.socket(type=socket.SOCK_DGRAM); ours.connect(("{SERVER_V4}", 4043))
ours.settimeout(0.5)
other_version = hello[:1] + b"\\x1a\\x2a\\x3a\\x4a" + hello[5:]
for packet in [hello] * 20 + [other_version, hello[:1199], bytes(1300), b""]:
    ours.send(packet)
    try: print(len(ours.recv(9000)) / len(packet))
    except TimeoutError: print(0)
"""


def exchange(lab, *pieces):
    """Send the pieces to the clear-text server, a moment apart, and return all that it answers."""
    lab.write("pieces", repr(pieces))
    return lab.client.run(*watching.python("""
peer, answer = connected(4043), b""
peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1); peer.settimeout(0.7)
try:
    for piece in eval(open("pieces").read()):
        peer.sendall(piece), time.sleep(0.05)
except OSError: pass
try:
    while len(answer) < 200_000 and (data := peer.recv(1 << 16)): answer += data
    answer += b"|closed" * (not data)
except TimeoutError: pass
except ConnectionResetError: answer += b"|closed"
print(answer.decode("latin-1").encode("unicode_escape").decode())
""")).stdout.strip()


def statuses(answer):
    return re.findall(r"HTTP/1\.1 (\d+)", answer)


def over_quic(lab, server):
    return ("--http", 3, *server.trust, lab.write("config.json", peers.config(server.url(""))))


@pytest.mark.parametrize("tls, option", [(True, "--http1.1"), (True, "--no-alpn"),
                                         (False, "--http1.1"), (False, "--http1.0"),
                                         (False, "--http2")])
def test_curl_can_use_every_url_over_1_1(lab, tls, option):
    lab.shape(queue_ms=20)
    server = nqtrace.serve(lab, tls=tls)

    def curl(*args):
        return lab.client.run("curl", "-qs", option, *server.trust, *args, check=False).stdout

    urls = json.loads(curl(server.url()))["urls"]
    assert curl("-w", " %{http_version},", *[urls["small_download_url"]] * 2) == "x 1.1,x 1.1,"
    assert int(curl("-o", "/dev/null", "-m", 1, "-w", "%{size_download}",
                    urls["large_download_url"])) > 100_000
    assert curl("-T", lab.write("body", bytes(2_000_000)), "-w", "%{http_code} %{size_upload}",
                urls["upload_url"]) == "200 2000000"
    assert "content-length: 1125899906842624" in curl("-I", urls["large_download_url"])


@pytest.mark.parametrize("pieces, answered, closes", [
    ([GET * 3], "200 200 200", False),
    ([b"P", b"O", b"ST /upload HTTP/1.1\r\nHo",
      b"st: a\r\nTransfer-Encoding: chunked\r\n\r\n1\r\nx\r\n",
      b"0\r\nA: b\r\n\r\n" + GET], "200 200", False),
    ([b"GET http://nq.test/small?a HTTP/1.1\r\nHost:\r\nConnection: close\r\n\r\n" + GET],
     "200", True),
    ([b"PUT /upload HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: 2\r\n\r\n",
      b"ab"], "100 200", False),
    ([b"PUT /small HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: 2\r\n\r\n"],
     "405", True),
    ([b"PUT /small HTTP/1.1\r\nHost: a\r\nContent-Length: 9999999\r\n\r\n", bytes(100_000)],
     "405", True),
    ([b"CONNECT nq.test:1 HTTP/1.1\r\nHost: a\r\n\r\n"], "404", False),
    ([b"GET /small HTTP/1.1\r\nHost: a\r\nA: " + b"a" * 17000 + b"\r\n\r\n"], "431", False),
    ([b"GET /" + b"a" * 40000], "431", True),
    ([b"POST /upload HTTP/1.1\r\nContent-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n"],
     "400", True),
    ([b"GET /small HTTP/1.1\r\nHost : a\r\n\r\n"], "400", True),
    ([b"GET /small HTTP/1.1\r\nHost: a\r\n: b\r\n\r\n"], "400", True),
    ([b"\x16\x03\x01\x02\x00"], "400", True),
    ([b"\r\n" * 40000], "", True),
], ids=["pipelined", "in pieces", "close", "continue", "refused before its body",
        "refused amid its body", "connect", "large head", "endless target", "two lengths",
        "space in a name", "no name", "not HTTP", "blank lines"])
def test_a_request_of_1_1_gets_its_answer_and_the_right_end(lab, pieces, answered, closes):
    nqtrace.serve(lab, tls=False)

    answer = exchange(lab, *pieces)

    assert (statuses(answer), answer.endswith("|closed")) == (
        answered.split(), closes), answer[:300]


def test_a_request_behind_a_download_is_never_answered_inside_it(lab):
    lab.shape(queue_ms=20)
    nqtrace.serve(lab, tls=False)

    answer = exchange(lab, GET.replace(b"small", b"large") + GET, GET)

    assert statuses(answer) == ["200"] and len(answer) > 200_000


def test_the_preface_of_http_2_may_come_a_byte_at_a_time(lab):
    nqtrace.serve(lab, tls=False)

    answer = exchange(lab, b"P", b"R", b"I", b" * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\4\0\0\0\0\0")

    assert r"\x00\x00\x00\x04\x01\x00\x00\x00\x00" in answer  # it acknowledges the settings


def test_chromium_uses_every_url_over_http_3(lab):
    lab.shape(50e6, queue_ms=20)
    lab.router.nft("forward", "meta l4proto tcp reject with tcp reset")
    server = nqtrace.serve(lab, "--http3")
    key = subprocess.check_output(["openssl", "x509", "-pubkey", "-noout", "-in", server.cert])
    pin = base64.b64encode(
        hashlib.sha256(base64.b64decode(b"".join(key.splitlines()[1:-1]))).digest())
    chromium = lab.client.start(
        "chromium", "--headless", "--no-sandbox", "--disable-gpu",
        "--disable-background-networking", "--disable-component-update", "--disable-web-security",
        "--enable-logging=stderr", "--user-data-dir=profile", "--remote-debugging-port=0",
        f"--origin-to-force-quic-on={NAME}:4043",
        f"--ignore-certificate-errors-spki-list={pin.decode()}",
        lab.write("page.html", PAGE % server.url()).as_uri(), env={"HOME": str(lab.directory)})

    outcome = wait_until(lambda: re.search(r'"outcome (.*?)"', chromium.stderr), "the page", 60)
    assert outcome[1] == "x 200 200"


def test_an_address_that_is_not_proven_gets_less_than_it_sent_and_no_connection(lab):
    server = nqtrace.serve(lab, "--http3", "--metrics", 4044)
    replay = watching.program(lab.client, REPLAY)
    lab.client.start(nqtrace.binary(lab), "--http", 3, "-k",
                     lab.write("config.json", peers.config("https://127.0.0.1:4043")))

    *answered, short, zeros, empty = map(float, replay.wait().stdout.split())
    assert all(0 < ratio < 0.2 for ratio in answered) and short == zeros == empty == 0
    metrics = lab.client.run("curl", "-qs", f"http://{NAME}:4044/metrics").stdout
    assert re.search(r"^nqtrace_\w*accepted\w* 0$", metrics, re.M), metrics
    assert 'alt-svc: h3=":4043"' in lab.client.run("curl", "-qsI", *server.target).stdout


def test_the_limits_and_the_token_hold_over_http_3(lab):
    lab.shape(queue_ms=20)
    server = nqtrace.serve(lab, "--http3", "--log", "--max-per-client", 4,
                           "--token-file", lab.write("token", "t"))

    assert "answered 401" in nqtrace.failure(lab, *over_quic(lab, server))[1]
    result = nqtrace.run(lab, *QUICK, "--inp", 6, "--direction", "down",
                         "-H", "Authorization: Bearer t", *over_quic(lab, server))
    assert result["phases"][0]["connections"]["open"] <= 4
    assert "refused: --max-per-client" in server.process.stderr
    assert any("the server refused the connection" in warning for warning in result["warnings"])


def test_connections_of_http_3_are_replaced_at_the_end_of_their_life(lab):
    lab.shape(queue_ms=20)
    server = nqtrace.serve(lab, "--http3", "--max-lifetime", 0.6)
    (phase,) = nqtrace.run(lab, "--duration", 2.5, "--id", 0.5, "--mnp", 1,
                           *over_quic(lab, server))["phases"]

    assert len(phase["sockets"]) >= 6 and not phase["probe_counts"]["failed"]


def test_a_client_of_http_3_that_vanishes_is_dropped_and_a_server_that_does_is_named(lab):
    lab.shape(queue_ms=20)
    lab.server.sysctl("net.ipv4.icmp_ratelimit", 0)  # or the probes could use up its errors
    server = nqtrace.serve(lab, "--http3", "--log", "--idle-timeout", 1)

    def loading():
        client = lab.client.start(nqtrace.binary(lab), "--events", "--duration", 30, "--id", 0.25,
                                  *over_quic(lab, server))
        client.wait_until(lambda: '"interval"' in client.stdout, "the load")
        return client

    loading().send(signal.SIGSTOP)
    server.process.wait_for_stderr("end=idle timeout")
    client = loading()
    server.process.stop(signal.SIGKILL)
    assert "UDP port has closed" in nqtrace.error_line(client.wait(), 1)


def test_l4s_streams_find_a_port_beside_http_3(lab):
    lab.shape(queue_ms=20)
    server = nqtrace.serve(lab, "--http3", "--mbm", "--mbm-max-tests", 1)
    (phase,) = nqtrace.run(lab, "--l4s", "--duration", 3, *over_quic(lab, server))["phases"]

    assert phase["l4s"]["up"]["kept_ratio"] == 1, phase["l4s_reason"]
