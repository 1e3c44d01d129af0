"""Finding servers with the real Avahi and dnsmasq, and testing several along one path."""

import time

import pytest

from harness import nqtrace
from harness.dns import avahi, dnsmasq, own_bus, servers
from harness.lab import NAME, SERVER_V4
from harness.process import wait_until

QUICK = ("--duration", 0.3, "--max-bytes", "500k", *nqtrace.UNTRACED)
ROUTER_V4 = "192.0.2.1"


def serve_on_router(lab, *args):
    process = lab.router.start(nqtrace.binary(lab), "serve", *args)
    nqtrace.listening_port(process)
    return process


def test_an_announced_server_is_listed_and_its_name_is_a_target(lab):
    for host in (lab.client, lab.router):
        own_bus(host)
    avahi(lab, lab.client, "laptop")
    daemon = avahi(lab, lab.router, "gateway")
    first = serve_on_router(lab, "--announce")
    serve_on_router(lab, "--announce", "--no-tls", "--listen", 8080)

    wait_until(lambda: len(servers(lab)) == 2, "both announcements")

    found = servers(lab)
    assert found["gateway._nq._tcp.local"] == {
        "host": "gateway.local", "port": 4043, "address": ROUTER_V4,
        "url": "https://gateway.local:4043/.well-known/nq"}
    assert found["gateway #2._nq._tcp.local"]["url"].startswith("http://gateway.local:8080")
    for name in found:
        assert name in nqtrace.call(lab, "discover").stdout.splitlines()
        assert nqtrace.run(lab, "-k", *QUICK, name)["path"]["address"].startswith(ROUTER_V4)

    first.stop()
    daemon.stop()
    wait_until(lambda: not servers(lab), "the announcements to be withdrawn")
    avahi(lab, lab.router, "gateway")
    wait_until(lambda: list(servers(lab)) == ["gateway #2._nq._tcp.local"],
               "the server to announce itself to the restarted daemon")


@pytest.mark.parametrize("bus", [True, False], ids=["with a bus", "with no bus"])
def test_with_no_avahi_daemon_it_says_so(lab, bus):
    if bus:
        own_bus(lab.client)
    else:
        lab.client.run("mount", "-t", "tmpfs", "none", "/run")

    for args in (["discover"], ["gateway._nq._tcp.local"], ["serve", "--announce", "--no-tls"]):
        assert "Avahi daemon, which is not running" in nqtrace.error_line(
            nqtrace.call(lab, *args), 1)


def test_a_domains_servers_are_listed_and_their_names_are_targets(lab):
    lab.write("etc/resolv.conf", f"nameserver {ROUTER_V4}\n")
    records = [f"--ptr-record=_nq._tcp.isp.test,{name}._nq._tcp.isp.test"
               for name in ("rpm", "plain", "stale")]
    records.append("--ptr-record=_nq._tcp.isp.test,refused._nq._tcp.example")
    dnsmasq(
        lab.router, *records, f"--srv-host=rpm._nq._tcp.isp.test,{NAME},4043,1",
        "--srv-host=rpm._nq._tcp.isp.test,backup.test,1,9",
        "--srv-host=plain._nq._tcp.isp.test,edge.isp.test,8080",
        "--txt-record=plain._nq._tcp.isp.test,a=b,scheme=http",
        f"--host-record=edge.isp.test,{SERVER_V4}")
    server = nqtrace.serve(lab)
    nqtrace.serve(lab, "--listen", 8080, tls=False)

    found = servers(lab, "isp.test")

    assert {name: server["url"] for name, server in found.items()} == {
        "plain._nq._tcp.isp.test": "http://edge.isp.test:8080/.well-known/nq",
        "rpm._nq._tcp.isp.test": server.url()}
    assert "list is incomplete" in nqtrace.call(lab, "discover", "isp.test").stderr
    for name in found:
        assert nqtrace.run(lab, *server.trust, *QUICK, name)["target"] == name
    assert servers(lab, "other.test") == {}
    assert "no server is advertised" in nqtrace.failure(lab, "stale._nq._tcp.isp.test")[1]


def test_a_silent_name_server_is_an_error_and_not_an_empty_list(lab):
    lab.write("etc/resolv.conf", f"nameserver {SERVER_V4}\n")
    lab.router.nft("forward", "drop")
    started = time.monotonic()

    line = nqtrace.error_line(nqtrace.call(lab, "discover", "--timeout", 1, "isp.test"), 1)

    assert "no usable answer" in line and time.monotonic() - started < 3


@pytest.mark.parametrize("bloated, end", [("up", NAME), ("client", ROUTER_V4)],
                         ids=["beyond the gateway", "before it"])
def test_several_targets_show_the_segment_where_the_delay_appears(lab, bloated, end):
    lab.shape(40_000_000, queue_ms=2, at=["client"])
    lab.shape(5_000_000, queue_ms=100, at=[bloated])
    serve_on_router(lab)
    nqtrace.serve(lab)

    process = nqtrace.call(lab, "-k", "--direction", "up", "--inp", 8, "--mnp", 8, "--duration", 2,
                           "--id", 0.4, "--ptc", 15, "-o", "path.json", f"{ROUTER_V4}:4043",
                           f"{NAME}:9", f"{NAME}:4043")

    assert "refused" in nqtrace.error_line(process, 1)
    document = nqtrace.parse((lab.directory / "path.json").read_text())
    assert [result["status"] for result in document["results"]] == ["ok", "failed", "ok"]
    (path,) = document["paths"]
    assert path["appears_before"] == f"{end}:4043" and path["segments"][1]["added_ms"] is None
    assert nqtrace.call(lab, "report", "path.json").stdout == process.stdout
    assert "The delay appears between" in process.stdout


def test_a_later_target_that_the_options_do_not_suit_loses_no_result(lab):
    lab.shape()
    nqtrace.serve(lab)

    process = nqtrace.call(lab, "--json", "-k4", *QUICK, f"{NAME}:4043", "[::1]:4043")

    assert "not an IPv4 address" in nqtrace.error_line(process, 1)
    assert [result["status"] for result in nqtrace.parse(process.stdout)["results"]] == [
        "ok", "failed"]
