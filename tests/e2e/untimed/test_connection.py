"""The options that say where and how to connect, and when to stop."""

import re

import pytest

from harness import nqtrace, peers, tools
from harness.lab import ALIAS, CLIENT_V4, NAME, NAME_BOTH, SERVER_V4, SERVER_V6
from scenes.connection import fall_back_to_ipv4

QUICK = ("--duration", 0.5, "--id", 0.25, *nqtrace.UNTRACED)
MAPPED = f"::ffff:{SERVER_V4}"
MAPPED_HOST = f"[{MAPPED}]"


@pytest.fixture
def server(lab):
    lab.shape(queue_ms=10)
    return nqtrace.serve(lab)


@pytest.mark.parametrize("flag, version", [("-4", 4), ("-6", 6)])
def test_the_family_can_be_chosen(lab, server, flag, version):
    result = nqtrace.run(lab, flag, *QUICK, *server.trust, server.url(host=NAME_BOTH))

    assert result["path"]["ip_version"] == version


def test_an_ipv6_address_that_leads_nowhere_gives_way_to_ipv4(lab):
    assert {event["local"].removeprefix("::ffff:")
            for event in tools.events(fall_back_to_ipv4(lab), "request")} == {SERVER_V4}


def test_a_link_local_address_works_with_its_zone(lab):
    lab.router.configure("ip", "address add fe80::7/64 dev down nodad")
    nqtrace.listening_port(lab.router.start(nqtrace.binary(lab), "serve"))

    result = nqtrace.run(lab, "-k", "--max-bytes", "500k", "[fe80::7%eth0]:4043")

    assert result["path"]["address"] == "[fe80::7%eth0]:4043"
    assert "name its interface" in nqtrace.error_line(nqtrace.call(lab, "[fe80::7]:4043"), 2)


def test_every_packet_has_the_chosen_source_interface_and_dscp(lab, server):
    source = CLIENT_V4 + "0"
    lab.client.configure("ip", f"address add {source}/24 dev eth0",
                         "link add decoy type veth peer name nowhere", "link set decoy up",
                         "link set nowhere up", f"route add {SERVER_V4} dev decoy")
    lab.router.nft("forward",
                   f'iifname down ip saddr {source} ip dscp 46 counter accept comment "chosen"',
                   'iifname down tcp flags & rst == 0 counter comment "other"')

    result = nqtrace.run(lab, "-I", "eth0", "--bind", source, "--dscp", 46, *QUICK, *server.target)

    assert result["path"]["interface"] == "eth0"
    counts = lab.router.nft_counts()
    assert counts["chosen"] > 100 and counts["other"] == 0


@pytest.mark.parametrize("args, host, config", [
    ([], MAPPED_HOST, None),
    (["-4", "--bind", f"::ffff:{CLIENT_V4}"], "[0:0:0:0:0:FFFF:c633:6402]", None),
    (["--connect-to", MAPPED_HOST], NAME, None),
    ([], NAME, peers.config(f"https://{MAPPED_HOST}")),
    ([], NAME, peers.config(test_endpoint=MAPPED)),
    ([], ALIAS, None),
], ids=["target", "-4 and --bind", "--connect-to", "config", "test_endpoint", "resolver"])
def test_an_ipv4_mapped_address_is_ipv4_and_its_packets_are_marked(lab, args, host, config):
    lab.shape(queue_ms=10)
    lab.write("etc/hosts", f"{SERVER_V4} {NAME}\n{MAPPED} {ALIAS}\n")
    server = tools.mock(lab, config=config)
    lab.router.nft("forward", 'iifname down ip dscp 46 counter accept comment "marked"',
                   'iifname down tcp flags & rst == 0 counter comment "other"')

    result = nqtrace.run(lab, *args, "--dscp", 46, *QUICK, *server.trust, host)

    assert [result["path"][key] for key in ("address", "ip_version", "interface")] == [
        f"{SERVER_V4}:443", 4, "eth0"]
    counts = lab.router.nft_counts()
    assert counts["marked"] > 50 and counts["other"] == 0


def test_an_ipv4_mapped_address_does_not_pass_for_ipv6(lab):
    lab.write("etc/hosts", f"{MAPPED} {ALIAS}\n")

    for args in ([MAPPED_HOST], ["--connect-to", MAPPED, NAME],
                 ["--bind", f"::ffff:{CLIENT_V4}", NAME]):
        assert re.search("not (an )?IPv6", nqtrace.error_line(nqtrace.call(lab, "-6", *args), 2))
    kind, line = nqtrace.failure(lab, "-6", ALIAS)
    assert kind == "dns" and "for IPv6: No address" in line


def test_serve_mbm_and_doctor_take_an_ipv4_mapped_address_as_ipv4(lab):
    lab.client.configure("ip", "route delete ::/0")
    server = nqtrace.serve(lab, "--mbm", "--listen", f"{MAPPED_HOST}:4043")
    lab.router.nft("forward", 'meta l4proto udp ip ecn ect1 counter comment "marked"')

    suite = nqtrace.call(lab, "mbm", "run", "--json", "--rate", "2.5Mbit", "--rtt", "20ms",
                         "--test", "paced", "--ecn", "ect1", *server.trust, f"{MAPPED_HOST}:4043")

    assert f"listening on {SERVER_V4}:4043" in server.process.stderr
    assert lab.router.nft_counts()["marked"] >= nqtrace.parse(suite.stdout)["tests"][0]["sent"] > 0
    mapped, plain = (nqtrace.call(lab, "doctor", to).stdout for to in (MAPPED, SERVER_V4))
    assert mapped == plain and "eth0" in plain


def test_headers_up_to_the_limits_and_te_trailers_reach_the_server(lab):
    lab.shape(queue_ms=10)
    server = tools.mock(lab)
    large = {f"x-{i}": "~" * 4096 for i in range(14)}

    result = nqtrace.run(lab, "-H", "TE: Trailers", "-H", "X-Empty:", "--max-bytes", "100k",
                         *(f"-H{name}: {value}" for name, value in large.items()), *server.target)

    assert re.search(r"headers add 57\d{3} bytes to every probe", " ".join(result["warnings"]))
    assert len(tools.events(server, "request")) > 3
    for event in tools.events(server, "request"):
        assert event["headers"].items() >= (large | {"te": "trailers", "x-empty": ""}).items()


def test_a_header_that_http2_forbids_or_that_would_spoil_the_test_is_refused_with_the_cause(lab):
    server = tools.mock(lab)
    refused = {
        "any value but trailers": ["TE: gzip", "te: trailers, deflate", "TE:"],
        "connection-specific": ["Connection: close", "Keep-Alive: 5", "Proxy-Connection: close",
                                "Transfer-Encoding: chunked", "Upgrade: h2c"],
        "pseudo-headers": [":path: /", ": x"],
        "not a header name": ["a b: c", "a : b", " a: b", "caf\u00e9: b", "a\x1b: b"],
        "name is over 127": ["a" * 128 + ": b"],
        "Name: value": ["no colon", ""],
        "control character": ["a: b\r\nc: d", "a: \x7f"],
        "ends in a space": ["a: b ", "a: b\t"],
        "over 4096 bytes": ["a: " + "b" * 4097],
        "--connect-to": ["Host: other.test"],
        "what it uploads": ["Content-Length: 5"],
        "uncompressed": ["Accept-Encoding: gzip"],
        "no priority": ["Priority: u=0", "priority: i"],
    }

    def refusal(*headers):
        args = (word for header in headers for word in ("-H", header))
        return nqtrace.error_line(nqtrace.call(lab, *args, *QUICK, *server.target), 2)

    for cause, headers in refused.items():
        for header in headers:
            assert cause in refusal(header), header
    assert "come to over 61440 bytes" in refusal(*["a: " + "b" * 4096] * 16)
    assert "more than 16" in refusal(*["a: b"] * 17)
    assert tools.events(server, "request") == []


def test_headers_too_large_for_the_server_are_named(lab, server):
    kind, line = nqtrace.failure(lab, *["-H", "a: " + "b" * 4096] * 4, *server.target)

    assert kind == "http" and "431 (the request's headers are too large" in line


def test_connect_to_keeps_the_name_for_tls_and_http(lab):
    server = tools.mock(lab, port=8443)

    nqtrace.run(lab, "--connect-to", f"[{SERVER_V6}]:8443", "-H", "X-Site:  lab 1", "--max-bytes",
                "2M", *server.trust, NAME)

    assert {(event["sni"], event["headers"][":authority"], event["local"],
             event["headers"]["x-site"])
            for event in tools.events(server, "request")} == {(NAME, NAME, SERVER_V6, "lab 1")}


def test_a_source_address_that_is_not_ours_is_refused_before_the_test(lab):
    assert "cannot bind" in nqtrace.error_line(nqtrace.call(lab, "--bind", "203.0.113.9", NAME), 2)


def test_min_rpm_sets_the_exit_status(lab, server):
    assert nqtrace.call(lab, "--min-rpm", 1, "--mnp", 1, *QUICK, *server.target).status == 0

    process = nqtrace.call(lab, "--min-rpm", 1_000_000, *QUICK, *server.target)

    assert "below --min-rpm" in nqtrace.error_line(process, 3) and "RPM" in process.stdout


def test_the_key_log_has_the_secrets_of_every_connection(lab, server):
    log = lab.directory / "keys.log"

    result = nqtrace.run(lab, *QUICK, *server.target, env={"SSLKEYLOGFILE": str(log)})

    secrets = re.findall(r"^CLIENT_TRAFFIC_SECRET_0 ([0-9a-f]{64}) \w+$", log.read_text(), re.M)
    (phase,) = result["phases"]
    assert len(set(secrets)) >= len(phase["sockets"]) + sum(
        probe["tls_ms"] is not None for probe in phase["probes"])
    assert log.stat().st_mode & 0o077 == 0
