"""--proxy, through tinyproxy and microsocks on the router."""

import json

import pytest

from harness import nqtrace, proxies, saved, watching
from harness.lab import NAME, NAME_V6

PROXY = proxies.FORWARD_PROXY
USER, PASSWORD = "someone", "hush-hush_42"
QUICK = ("--duration", 1.5, "--id", 0.25, "--direction", "down")
SCHEMES = ("http", "socks5", "socks5h")


def keep_queues_short(lab):
    """Or self probes could wait in the proxy for the whole test."""
    lab.shape(queue_ms=20)
    for buffer in ("rmem", "wmem"):
        lab.router.sysctl(f"net.ipv4.tcp_{buffer}", "4096 30000 30000")


def start_proxy(lab, scheme, guarded=False):
    return proxies.start_forward(lab, scheme, (USER, PASSWORD) if guarded else None)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_test_goes_through_with_credentials_that_appear_nowhere(lab, scheme):
    keep_queues_short(lab)
    url, server = start_proxy(lab, scheme, guarded=True), nqtrace.serve(lab)
    process = nqtrace.call(lab, "-v", *QUICK, "--proxy", url.replace("-", "%2d"), *server.target,
                           *(f"--output=out.{kind}" for kind in ("json", "html", "prom", "csv")))

    result = saved.validated(lab.directory / "out.json")
    assert process.status == 0 and result["phases"][0]["rpm"] > 0
    assert (result["path"]["proxy"], result["path"]["address"]) == (
        f"{scheme}://{PROXY}:1080", f"{PROXY}:1080")
    (condition,) = (each for each in result["conditions"] if each["code"] == "proxy_on_path")
    assert "end at the proxy" in condition["message"] and result["server_trace"]["source"] is None
    wrong = nqtrace.call(lab, "--json", "--proxy", url.replace("42", "43"), *server.target)
    assert "did not accept the credentials" in nqtrace.error_line(wrong, 1)
    for text in (process.stdout, process.stderr, wrong.stdout, wrong.stderr,
                 *(path.read_text() for path in lab.directory.glob("out.*"))):
        assert "hush" not in text and f"{USER}:" not in text
    assert "needs credentials" in nqtrace.failure(
        lab, "--proxy", f"{scheme}://{PROXY}", *server.target)[1]

    lab.write("direct.json", saved.FIXTURE.read_text())
    compared = json.loads(nqtrace.call(lab, "compare", "--json", "direct.json", "out.json").stdout)
    assert "path.proxy" in [each["name"] for each in compared["comparison"]["differences"]]


def test_an_upload_that_the_proxy_swallows_gets_no_rate(lab):
    lab.router.nft("output", 'oifname "up" meta length gt 1000 drop')
    process = nqtrace.call(lab, "--json", "--proxy", start_proxy(lab, "http"), "--direction", "up",
                           "--timeout", 1, *nqtrace.serve(lab).target)

    assert "confirmed no upload" in nqtrace.error_line(process, 1)
    assert not nqtrace.parse(process.stdout)["phases"][0]["goodput_bps"]["up"]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_who_looks_the_name_up_follows_the_scheme(lab, scheme):
    keep_queues_short(lab)
    url, server = start_proxy(lab, scheme), nqtrace.serve(lab, tls=False)
    lab.client.run("mount", "--bind", "/dev/null", "/etc/hosts")
    args = ("--proxy", url, *QUICK, "--timeout", 3, server.url(host=NAME_V6))

    if scheme == "socks5":
        kind, line = nqtrace.failure(lab, *args)
        assert kind == "dns" and "socks5h://" in line
    else:
        assert nqtrace.run(lab, *args)["phases"][0]["rpm"] > 0


@pytest.mark.parametrize("scheme, reply, words", [
    ("http", b"HTTP/1.1 403 \x1b[2J\r\n\r\n", "answered 403 (forbidden"),
    ("http", b"\5\xff", "does not speak HTTP"),
    ("http", b"HTTP/1.1 200 OK\r\n" + b"a: b\r\n" * 4000, "longer than"),
    ("http", b"", "no answer from the proxy in 1 s"),
    ("socks5", b"HTTP/1.1 400\r\n", "does not speak SOCKS5"),
    ("socks5", b"\5\0\5\5\0\1", "could not connect: connection refused"),
], ids=lambda value: value if isinstance(value, str) else "")
def test_a_proxys_refusal_is_named(lab, scheme, reply, words):
    watching.program(lab.router, "peer = accepted(1080); peer.recv(999)\n"
                                 f"peer.sendall({reply}); time.sleep(60)")

    line = nqtrace.failure(lab, "--proxy", f"{scheme}://{PROXY}", "--timeout", 1, NAME)[1]

    assert words in line and f"through {scheme}://{PROXY}:1080" in line


def test_the_environments_proxy_is_mentioned_and_not_used(lab):
    url, server = start_proxy(lab, "http", guarded=True), nqtrace.serve(lab)

    line = nqtrace.failure(lab, "--timeout", 0.5, *server.target, env={"https_proxy": url})[1]

    assert "https_proxy is set" in line and "--proxy" in line and "hush" not in line
    assert "cannot connect to the proxy" in nqtrace.failure(
        lab, "--proxy", f"http://{PROXY}:9", NAME)[1]


def test_the_credentials_leave_the_command_line(lab):
    silent = watching.program(lab.router, "peer = accepted(1080); say('asked'); time.sleep(60)")
    client = nqtrace.start(lab, f"--proxy=socks5h://{USER}:{PASSWORD}@{PROXY}", NAME)
    silent.wait_for_stderr("asked")

    assert PROXY in client.proc("cmdline") and "hush" not in client.proc("cmdline")
