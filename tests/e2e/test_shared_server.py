"""Our server says when other tests share it, and no more than that."""

import pytest

from harness import nqtrace
from harness.process import wait_until

NO_RATES = {"down": None, "up": None}
SHORT = ("--direction", "down", "--duration", 3, "--id", 0.5, "--mnp", 4)


def codes(result):
    return [condition["code"] for condition in result["conditions"]]


def ask(lab, server, test):
    """The headers of the small object, as the test of that number gets them."""
    named = ("-H", f"nqtrace-test: {test}") if test else ()
    return lab.client.run("curl", "-q", "-sSD-", "-o", "/dev/null", *named, *server.trust,
                          server.url("/small")).stdout.splitlines()


def load(lab, server, *args):
    return lab.client.start("curl", "-q", "-s", "-m", 30, "-o", "/dev/null", *server.trust, *args)


@pytest.mark.sanitize
@pytest.mark.threads
@pytest.mark.parametrize("how", [("/large",), ("/upload", "-T", "/dev/zero", "--http1.1")])
def test_a_test_learns_one_bit_of_the_others_and_only_while_they_load(lab, how):
    lab.shape(10_000_000, queue_ms=5)
    server = nqtrace.serve(lab, "--threads", 2)
    alone = ask(lab, server, "a")

    other = load(lab, server, "-H", "nqtrace-test: b", server.url(how[0]), *how[1:])
    added = wait_until(lambda: set(ask(lab, server, "a")) - set(alone), "the other to count")

    assert added == {"nqtrace-shared: ?1"}
    assert ask(lab, server, "b") == ask(lab, server, None) == alone
    other.stop()
    wait_until(lambda: ask(lab, server, "a") == alone, "the other to be forgotten")


@pytest.mark.sanitize
def test_a_connection_that_a_proxy_reuses_for_probes_is_no_load_any_more(lab):
    server = nqtrace.serve(lab)
    probe = ("--next", *server.trust, "-sD-", "-o", "/dev/null", "-H", "nqtrace-test: a", "-H",
             f"x-pad: {'x' * 5000}", server.url("/small"))

    # One request in each 0.1 s, all on the upload's connection.
    answers = lab.client.run("curl", "-q", "--rate", "10/s", "-s", *server.trust, "-H",
                             "nqtrace-test: b", "-d", "x", server.url("/upload"), *probe * 15)

    assert "nqtrace-shared" not in answers.stdout.split("HTTP/2 200")[15]


@pytest.mark.sanitize
def test_an_rfc_8337_test_counts_as_another(lab):
    server = nqtrace.serve(lab, "--mbm")

    lab.client.start(nqtrace.binary(lab), "mbm", "run", "--rate", "5Mbit", "--rtt", "100ms",
                     "--test", "paced", *server.target)

    wait_until(lambda: "nqtrace-shared: ?1" in ask(lab, server, "a"), "the suite to count")


@pytest.mark.timed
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
        (phase,) = result["phases"]
        assert "server_shared" in codes(result)
        assert phase["shape_bps"] == phase["link_bps"] == NO_RATES
        assert phase["confidence"]["goodput"] == "low"
        assert not any("cake" in finding["advice"] for finding in phase["findings"])
    assert "server_shared" not in codes(alone)
    assert "if nothing else was using the link" in alone["phases"][0]["verdict"]["advice"]


@pytest.mark.statistical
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
