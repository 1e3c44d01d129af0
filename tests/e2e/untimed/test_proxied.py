"""Our server behind nginx and HAProxy, as docs/deployment.md has it; and --public-name."""

import json
import re

import pytest

from harness import nqtrace, proxies
from harness.lab import CLIENT_V4, NAME, NAME_V6
from harness.process import wait_until

each_proxy = pytest.mark.parametrize("proxy", proxies.PROXIES)


def config_urls(lab, server):
    version = "--http2" if server.cert else "--http2-prior-knowledge"
    return json.loads(lab.client.run("curl", "-qsf", version, *server.target).stdout)["urls"]


def test_a_public_name_gives_the_configs_scheme_host_and_port(lab):
    for port, (tls, name, origin) in enumerate([
            (False, "https://front.test", "https://front.test"),
            (False, "HTTPS://Front.test:8443/", "https://front.test:8443"),
            (False, "https://[2001:db8::1]", "https://[2001:db8::1]"),
            (True, "https://front.test", "https://front.test"),
            (True, "http://front.test", "http://front.test"),
            # With no scheme, what is left out is as the client reached it.
            (False, "front.test", "http://front.test:{}"),
            (False, "front.test:443", "http://front.test:443"),
            (True, "front.test", "https://front.test:{}"),
            (True, "2001:db8::1", "https://[2001:db8::1]:{}")], start=5000):
        server = nqtrace.serve(lab, "--listen", port, "--public-name", name, *nqtrace.UNTRACED,
                               tls=tls)

        urls = config_urls(lab, server)

        assert urls["upload_url"] == origin.format(port) + "/upload", name
        assert ("https_upload_url" in urls) == origin.startswith("https"), name


@each_proxy
def test_a_test_runs_through_the_proxy(lab, proxy):
    lab.delay(20)
    lab.shape(queue_ms=20)
    front, ours = proxies.serve(lab, proxy, "--log")

    result = nqtrace.run(lab, *front.trust, "--duration", 3, "--id", 0.5, NAME)

    (phase,) = result["phases"]
    assert phase["rpm"] and min(phase["goodput_bps"][way] for way in ("down", "up")) > 2e6
    assert set(config_urls(lab, front).values()) == {
        f"https://{NAME}/{path}" for path in ("small", "large", "upload")}
    lab.client.run("curl", "-qsf", *front.trust, front.url("/small", NAME_V6))
    front.process.stop()
    clients = wait_until(lambda: re.findall(r"client=(\S+):", ours.stderr), "the log")
    assert set(clients) == {"127.0.0.1"}, f"the manual says that {CLIENT_V4} is not seen"


@pytest.mark.extended
@each_proxy
@pytest.mark.parametrize("tuned", [True, False], ids=["as printed", "with the default window"])
def test_the_recipe_keeps_the_proxys_window_from_limiting_the_upload(lab, proxy, tuned):
    lab.delay(100)  # 64 KiB in each round trip are 5 Mb/s
    lab.shape()
    front, _ = proxies.serve(lab, proxy, tuned=tuned)

    result = nqtrace.run(lab, "--direction", "up", "--mnp", 1, "--duration", 3, *front.target)

    assert ("receive window limited" in " ".join(result["warnings"])) != tuned


@pytest.mark.extended
@each_proxy
def test_a_token_passes_the_proxy_and_udp_tests_do_not(lab, proxy):
    front, _ = proxies.serve(lab, proxy, "--mbm", "--token-file", lab.write("token", "sesame"))

    assert "401" in nqtrace.failure(lab, *front.target)[1]
    process = nqtrace.call(lab, "mbm", "run", "--rate", "2.5Mbit", "--rtt", "50ms", "--test",
                           "paced", "-H", "Authorization: Bearer sesame", *front.target)
    assert "no answer from UDP port" in nqtrace.error_line(process, 1)
