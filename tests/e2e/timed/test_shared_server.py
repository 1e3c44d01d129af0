"""Tests that share our server are given no rate for their lines."""

from harness import nqtrace
from scenes.shared_server import NO_RATES, assert_given_no_rate, codes

SHORT = ("--direction", "down", "--duration", 3, "--id", 0.5, "--mnp", 4)


def test_three_tests_from_one_address_are_given_no_rate_but_the_next_alone_is(lab):
    lab.delay(10)
    lab.shape(20_000_000, queue_ms=100)
    server = nqtrace.serve(lab)

    clients = [nqtrace.start(lab, *SHORT, "-o", f"{http}.json", "--http", http, *server.target)
               for http in ("2", "1.1")]
    clients.append(nqtrace.start(lab, *SHORT, "--trace", "timestamps", *server.target))
    results = [nqtrace.good_result(client.wait()) for client in clients]
    alone = nqtrace.run(lab, *SHORT, *server.target)

    results.append(nqtrace.parse(
        nqtrace.call(lab, "report", "--json", "--rediagnose", "2.json").stdout))
    for result in results:
        assert_given_no_rate(result)
        assert result["phases"][0]["confidence"]["goodput"] == "low"
    assert "server_shared" not in codes(alone)
    assert "if nothing else was using the link" in alone["phases"][0]["verdict"]["advice"]


def test_four_clean_lines_behind_a_slow_server_are_not_told_to_shape(lab):
    lab.delay(20)
    lab.shape(24_000_000, queue_ms=100)
    addresses = [f"192.0.2.{10 + line}" for line in range(4)]
    lab.client.configure("ip", *(f"address add {address}/24 dev eth0" for address in addresses))
    server = nqtrace.serve(lab)

    clients = [nqtrace.start(lab, "--bind", address, *server.target) for address in addresses]

    for result in (nqtrace.good_result(client.wait()) for client in clients):
        (phase,) = result["phases"]
        assert "server_shared" in codes(result) and phase["shape_bps"] == NO_RATES
        assert not any("cake" in finding["advice"] for finding in phase["findings"])
