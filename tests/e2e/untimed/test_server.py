"""The server is safe to leave running: its limits, signals, token, log and metrics."""

import json
import re
import shutil
import signal
import time

import pytest

from harness import certs, nqtrace, peers, raw, saved, tools
from harness.host import NOBODY
from harness.lab import ALIAS, NAME, SERVER_V4
from harness.nqtrace import BRIEF
from harness.process import wait_until
from harness.served import METRICS, metric, scrape


def curl(host, server, *args, path="/small"):
    return host.run("curl", "-q", "-s", *server.trust, *args, server.url(path), check=False)


def crowd(host, mode, server, count):
    return tools.start(host, "crowd.py", mode, SERVER_V4, server.port, count)


def held(process, count, timeout_s=10):
    wait_until(lambda: process.stderr.endswith(f"held {count}\n"), f"{count} in {process}",
               timeout_s)


def test_both_config_paths_have_both_key_sets_over_tls(lab):
    server = nqtrace.serve(lab, "--public-name", "front.test:443", "--test-endpoint", ALIAS)

    for path in ("/.well-known/nq", "/config"):
        config = json.loads(curl(lab.client, server, path=path).stdout)
        assert config["test_endpoint"] == ALIAS
        for new, old in (("small_download_url", "small_https_download_url"),
                         ("large_download_url", "large_https_download_url"),
                         ("upload_url", "https_upload_url")):
            assert config["urls"][new] == config["urls"][old]
            assert config["urls"][new].startswith("https://front.test:443/")


def test_wrong_requests_get_the_matching_status(lab):
    server = nqtrace.serve(lab)
    status = ("-o", "/dev/null", "-w", "%{http_code}")

    assert curl(lab.client, server, *status, "-d", "x").stdout == "405"
    assert curl(lab.client, server, *status, path="/upload").stdout == "405"
    assert curl(lab.client, server, *status, "-I", path="/large").stdout == "200"
    assert curl(lab.client, server, *status, "-H", "x: " + "x" * 17000).stdout == "431"
    assert curl(lab.client, server, *status, "-H", "Host: a,b", path="/config").stdout == "400"


def test_a_refused_upload_is_cut_short(lab):
    server = nqtrace.serve(lab)

    process = lab.client.run("sh", "-c", 'truncate -s 50M body; nghttp -nv -d body "$0"',
                             server.url("/small"), check=False)

    assert ":status: 405" in process.stdout and "recv RST_STREAM" in process.stdout


@pytest.mark.threads
def test_connections_are_limited_for_each_client_and_in_all(lab):
    server = nqtrace.serve(lab, "--max-per-client", 5, "--max-connections", 8, *METRICS)

    with raw.Clients(lab) as clients:
        assert sum(bool(clients.busy(server)) for _ in range(9)) == 5
        assert curl(lab.router, server).stdout == "x"
        wait_until(lambda: metric(lab, "connections") == 5, "curl's connection to end")
        assert sum(bool(clients.busy(server, source=10)) for _ in range(4)) == 3

        assert metric(lab, 'connections_refused_total{limit="client"}') == 4
        assert metric(lab, 'connections_refused_total{limit="total"}') == 1
    wait_until(lambda: curl(lab.client, server).stdout == "x", "room for the client again")


def test_the_stream_limit_is_announced(lab):
    server = nqtrace.serve(lab, "--max-streams", 7)

    frames = lab.client.run("nghttp", "-v", server.url("/small")).stdout

    assert "SETTINGS_MAX_CONCURRENT_STREAMS(0x03):7" in frames


@pytest.mark.threads
@pytest.mark.parametrize("mode, limit", [("mute", "handshake"), ("hold", "idle")])
def test_silent_and_deaf_clients_are_timed_out(lab, mode, limit):
    server = nqtrace.serve(lab, f"--{limit}-timeout", 1, *METRICS)

    clients = crowd(lab.client, mode, server, 4)

    held(clients, 4)
    held(clients, 0, timeout_s=3)
    assert metric(lab, f'timeouts_total{{limit="{limit}"}}') == 4


@pytest.mark.threads
def test_a_test_outlives_the_lifetime_of_its_connections(lab):
    lab.shape(queue_ms=20)
    server = nqtrace.serve(lab, "--max-lifetime", 0.7, "--idle-timeout", 0.5, "--threads", 3,
                           "--drain-timeout", 1)

    (phase,) = nqtrace.run(lab, "--mnp", 2, "--threads", 2, *BRIEF, *server.target)["phases"]

    assert len(phase["sockets"]) >= 8 and phase["rpm"] > 0
    assert curl(lab.client, server, "-o", "/dev/null", "-m", 5, path="/large").status not in (0, 28)


def test_a_token_is_required_on_every_route(lab):
    lab.shape(queue_ms=10)
    server = nqtrace.serve(lab, "--token-file", lab.write("token", "\ufeffopen-sesame\r\n"))

    for path in ("/config", "/small", "/large", "/upload"):
        for given in ("", "Bearer open-sesam", "Bearer open-sesame2", "Basic open-sesame"):
            assert curl(lab.client, server, "-o", "/dev/null", "-w", "%{http_code}", "-H",
                        f"Authorization: {given}", path=path).stdout == "401"
    assert "Authorization: Bearer" in nqtrace.failure(lab, *server.target)[1]
    nqtrace.run(lab, "-H", "Authorization: Bearer open-sesame", "--duration", 0.5, *server.target)


def test_running_out_of_descriptors_neither_spins_nor_exits(lab):
    server = nqtrace.serve(lab, "--threads", 1, under=("prlimit", "--nofile=40"))
    clients = crowd(lab.client, "mute", server, 80)
    server.process.wait_for_stderr("out of file descriptors")

    before_s = server.process.cpu_s
    time.sleep(1)

    assert server.process.cpu_s - before_s < 0.2
    clients.stop()
    assert curl(lab.client, server).stdout == "x"


@pytest.mark.threads
def test_sigterm_lets_a_request_finish_and_takes_no_new_ones(lab):
    lab.shape(queue_ms=10)
    server = nqtrace.serve(lab, *METRICS)
    upload = peers.nghttp_upload(lab, server, 3_000_000)
    wait_until(lambda: metric(lab, 'requests_total{route="upload"}'), "the upload")

    server.process.send(signal.SIGTERM)

    server.process.wait_for_stderr("draining 1 connections")
    assert curl(lab.client, server).status == 7
    assert peers.nghttp_outcome(upload) == (200, 3_000_000)
    assert server.process.wait(3).status == 0


def test_the_drain_has_a_deadline(lab):
    server = nqtrace.serve(lab, "--drain-timeout", 0.5)
    held(crowd(lab.client, "hold", server, 2), 2)

    server.process.send(signal.SIGTERM)

    assert server.process.wait(3).status == 0


@pytest.mark.threads
def test_sighup_reloads_the_certificate_and_survives_a_bad_one(lab):
    served, renewed = certs.make(lab), certs.make(lab)
    server = nqtrace.serve(lab, certificate=served)
    trusting_renewed = server._replace(cert=renewed.cert)
    assert curl(lab.client, trusting_renewed).status == 60

    for old, new in zip(served, renewed):
        shutil.copyfile(new, old)
    server.process.send(signal.SIGHUP)
    fingerprint = lab.client.run("openssl", "x509", "-in", renewed.cert, "-noout", "-sha256",
                                 "-fingerprint").stdout.strip().split("=")[1]
    server.process.wait_for_stderr(fingerprint)
    served.key.write_text("not a key")
    server.process.send(signal.SIGHUP)
    server.process.wait_for_stderr("keeping the old certificate")

    assert curl(lab.client, trusting_renewed).stdout == "x"


def test_the_log_and_the_metrics_are_opt_in_and_tell_what_happened(lab):
    quiet = nqtrace.serve(lab, "--listen", 4044)
    curl(lab.client, quiet)
    assert lab.server.run("ss", "-Hltn").stdout.count("\n") == 1
    server = nqtrace.serve(lab, "--log", *METRICS)

    curl(lab.client, server, "--data-binary", f"@{lab.write('body', bytes(50000))}", path="/upload")

    line = server.process.wait_for_stderr(r"client=192\.0\.2\.2:\d+ .* requests=1 .*received=(\d+)")
    assert 50000 < int(line[1]) == metric(lab, "received_bytes_total") < 53000
    assert "client=" not in quiet.process.stderr
    assert curl(lab.client, server, "-w", "%{http_code}", path="/metrics").stdout.endswith("404")
    saved.check_metrics(scrape(lab))


def test_a_log_that_nobody_reads_does_not_stop_the_server(lab):
    lab.server.run("mkfifo", "log")
    process = lab.server.start("sh", "-c", f"exec {nqtrace.binary(lab)} serve --no-tls 2<>log")
    wait_until(lambda: lab.server.run("ss", "-Hltn").stdout, "the server")
    lab.server.run("dd", "if=/dev/zero", "of=log", "oflag=nonblock", check=False)

    assert process.stop().status == 0, "SIGTERM makes it log a line"


def test_a_bare_port_takes_ipv4_beside_an_ipv4_listener_on_another(lab):
    server = nqtrace.serve(lab, "--listen", 4043, "--listen", "127.0.0.1:5000")

    assert curl(lab.client, server, "-4").status == 0


def test_unprivileged_servers_behind_a_load_balancer_share_one_test(lab):
    lab.shape(queue_ms=20)
    servers = [nqtrace.serve(lab, "--listen", port, "--log", tls=False, under=NOBODY)
               for port in (5001, 5002)]
    lab.router.run("nft", "table ip balance { chain in { type nat hook prerouting priority -100;"
                          "tcp dport 80 numgen inc mod 2 == 0 dnat to :5001;"
                          "tcp dport 80 dnat to :5002; }; }")

    assert nqtrace.run(lab, *BRIEF, f"http://{NAME}")["phases"][0]["rpm"] > 0
    assert all(server.process.stderr.count("client=") > 10 for server in servers)


@pytest.mark.unsanitized
@pytest.mark.extended
def test_2000_held_connections_stay_under_200_mb_while_a_test_completes(lab):
    server = nqtrace.serve(lab, *METRICS)
    for clients in [crowd(host, "hold", server, 1000) for host in (lab.router, lab.server)]:
        held(clients, 1000, timeout_s=25)
    lab.shape(queue_ms=20)

    assert nqtrace.run(lab, *BRIEF, *server.target)["phases"][0]["rpm"] > 0

    assert metric(lab, "connections") >= 2000
    assert metric(lab, 'requests_total{route="large"}') > 1000
    sockets = lab.server.run("ss", "-Htnm", "sport", f"= :{server.port}").stdout
    kernel_bytes = sum(map(int, re.findall(r"[(,][rw](\d+)", sockets)))
    print("resident", server.process.resident_bytes, "in the kernel", kernel_bytes)
    assert server.process.resident_bytes + kernel_bytes < 200e6


@pytest.mark.unsanitized
def test_a_client_that_asks_and_never_reads_is_dropped_before_memory_grows(lab):
    server = nqtrace.serve(lab, "--log", tls=False)
    before_bytes = server.process.resident_bytes

    crowd(lab.client, "nag", server, 1_000_000).wait()

    server.process.wait_for_stderr("far more than it reads")
    assert server.process.resident_bytes - before_bytes < 10e6


@pytest.mark.unsanitized
@pytest.mark.extended
def test_memory_is_flat_over_100_000_short_connections(lab):
    server = nqtrace.serve(lab, *METRICS, tls=False)

    def resident_after(count):
        hosts = lab.client, lab.router
        for clients in [crowd(host, "churn", server, count // 2) for host in hosts]:
            assert clients.wait(300).status == 0, clients
        return server.process.resident_bytes

    warm_bytes, final_bytes = resident_after(5000), resident_after(95_000)

    print("resident", warm_bytes, final_bytes)
    assert metric(lab, "connections_accepted_total") == 100_000
    assert final_bytes - warm_bytes < 1e6  # ten bytes a connection
