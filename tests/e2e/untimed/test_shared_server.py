"""Our server says when other tests share it, and no more than that."""

import pytest

from harness import nqtrace
from harness.process import wait_until
from scenes.shared_server import assert_given_no_rate


def ask(lab, server, test):
    """The headers of the small object, as the test of that number gets them."""
    named = ("-H", f"nqtrace-test: {test}") if test else ()
    return lab.client.run("curl", "-q", "-sSD-", "-o", "/dev/null", *named, *server.trust,
                          server.url("/small")).stdout.splitlines()


def load(lab, server, *args):
    return lab.client.start("curl", "-q", "-s", "-m", 30, "-o", "/dev/null", *server.trust, *args)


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


def test_a_connection_that_a_proxy_reuses_for_probes_is_no_load_any_more(lab):
    server = nqtrace.serve(lab)
    probe = ("--next", *server.trust, "-sD-", "-o", "/dev/null", "-H", "nqtrace-test: a", "-H",
             f"x-pad: {'x' * 5000}", server.url("/small"))

    # One request in each 0.1 s, all on the upload's connection.
    answers = lab.client.run("curl", "-q", "--rate", "10/s", "-s", *server.trust, "-H",
                             "nqtrace-test: b", "-d", "x", server.url("/upload"), *probe * 15)

    assert "nqtrace-shared" not in answers.stdout.split("HTTP/2 200")[15]


def test_an_rfc_8337_test_counts_as_another(lab):
    server = nqtrace.serve(lab, "--mbm")

    lab.client.start(nqtrace.binary(lab), "mbm", "run", "--rate", "5Mbit", "--rtt", "100ms",
                     "--test", "paced", *server.target)

    wait_until(lambda: "nqtrace-shared: ?1" in ask(lab, server, "a"), "the suite to count")


def test_a_test_beside_another_is_given_no_rate(lab):
    lab.shape(10_000_000, queue_ms=100)
    server = nqtrace.serve(lab)
    load(lab, server, "-H", "nqtrace-test: b", server.url("/large"))
    wait_until(lambda: "nqtrace-shared: ?1" in ask(lab, server, "a"), "the other to count")

    result = nqtrace.run(lab, "--direction", "down", *nqtrace.BRIEF, *server.target)

    assert_given_no_rate(result)
    assert result["phases"][0]["confidence"]["goodput"] == "low"
