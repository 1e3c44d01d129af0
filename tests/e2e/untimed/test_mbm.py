"""RFC 8337's tests on this machine. tests/vm/test_mbm_paths.py has those that need a true clock."""

import signal
import time

import pytest

from harness import nginx, nqtrace
from harness.host import set_ecn
from harness.lab import NAME_V6, SERVER_V4
from scenes.mbm import JUST_ENOUGH_BPS, expect, finish, shape, start


def lose(lab, one_in, protocol):
    lab.router.nft("forward", f"meta l4proto {protocol} meta length > 1400 "
                              f"numgen inc mod {one_in} == {one_in - 1} drop")


@pytest.fixture
def server(lab):
    return nqtrace.serve(lab, "--mbm", *nqtrace.UNTRACED)


def test_passive_needs_only_a_responsiveness_server(lab):
    lab.offloads(False)
    server = nginx.serve(lab, directives=nginx.UPLOADS.format(0))

    shape(lab, 500, rate_bps=2_000_000)
    assert "reached only" in expect(lab, server, "inconclusive", "passive")[0]["reason"]
    shape(lab, 30)
    lose(lab, 45, "tcp")
    expect(lab, server, "fail", "passive")


def test_passive_counts_a_mark_once_however_long_it_is_echoed(lab):
    lab.shape(JUST_ENOUGH_BPS * 2, queue_ms=500)
    lab.offloads(False)
    lab.client.sysctl("net.ipv4.tcp_ecn", 1)
    lab.client.start("ping", "-q", "-f", "-l", 12, "-s", 1400, "-w", 15, SERVER_V4)
    lab.router.nft("forward", "tcp dport 4043 meta length > 1400 numgen inc mod 100000 == 150 "
                              "ip ecn set ce")

    process = start(lab, nqtrace.serve(lab), "--test", "passive").wait()

    (test,) = nqtrace.parse(process.stdout)["tests"]
    assert test["ce"] == 1 and test["outcome"] != "fail", test


@pytest.mark.parametrize("name", [
    "background", "windowed", "slowstart", "slowstart-aqm", "bufferbloat", "excessive-loss"])
def test_each_kind_of_stream_accounts_for_what_a_lossy_path_drops(lab, server, name):
    lab.router.nft("forward", 'meta l4proto udp meta length > 1400 numgen inc mod 45 == 44 '
                              'counter drop comment "lost"')

    process = start(lab, server, "--rate", "25Mbit", "--rtt", "5ms", "--test", name).wait()

    (test,) = nqtrace.parse(process.stdout)["tests"]
    assert test["lost"] == lab.router.nft_counts()["lost"] > 0


def test_an_interrupted_test_keeps_its_counts(lab, server):
    lab.router.nft("forward", 'meta l4proto udp meta length > 1400 counter comment "data"')
    process = start(lab, server, "--test", "background,paced")
    process.wait_until(lambda: lab.router.nft_counts()["data"] > 6, "the stream")

    stopped, later = nqtrace.parse(process.stop(signal.SIGINT).stdout)["tests"]

    assert stopped["outcome"] == "inconclusive" and stopped["reason"].startswith("stopped")
    assert stopped["sent"] > 0 and later["sent"] is None


def test_a_sender_starved_of_cpu_is_inconclusive(lab, server):
    process = start(lab, server, "--test", "paced")

    while process.status is None:
        for signum in (signal.SIGSTOP, signal.SIGCONT):
            process.send(signum)
            time.sleep(0.04)

    assert "did not leave as planned" in finish(process, "inconclusive")[0]["reason"]


@pytest.mark.parametrize("queue_ms, words", [(200, "did not leave as planned"),
                                             (10, "dropped by the sending host")])
def test_our_own_interface_is_not_mistaken_for_the_path(lab, server, queue_ms, words):
    lab.shape(JUST_ENOUGH_BPS, queue_ms, at=["client"])

    assert words in expect(lab, server, "inconclusive", "sustained-bursts")[0]["reason"]


@pytest.mark.parametrize("rule, direction, path", [
    ("counter", "up", "kept"), (set_ecn("ip6", "not-ect"), "down", "bleached"),
    (f"ip6 ecn ect1 {set_ecn('ip6', 'ect0')}", "up", "remarked"),
    (f"ip6 ecn ect1 numgen inc mod 5 == 0 {set_ecn('ip6', 'ce')}", "down", "marked"),
], ids=["kept", "bleached", "remarked", "marked"])
def test_it_reports_what_the_path_does_to_ect1(lab, server, rule, direction, path):
    lab.router.nft("forward", rule)

    process = nqtrace.call(lab, "mbm", "run", "--json", "--rate", "1Mbit", "--rtt", "30ms",
                           "--test", "paced", "--ecn", "ect1", "--direction", direction,
                           *server.trust, server.url(host=NAME_V6))

    (test,) = nqtrace.parse(process.stdout)["tests"]
    assert (test["ecn"]["path"], test["ce"] > 0) == (path, path == "marked")


@pytest.mark.parametrize("direction", ["up", "down"])
@pytest.mark.parametrize("fault, words", [
    ("blocked", "UDP is blocked"), ("mtu", "MTU is 1400"), ("black hole", "none of 1500 bytes")])
def test_a_path_that_cannot_carry_the_stream_is_named(lab, server, direction, fault, words):
    if fault == "mtu":
        lab.router.configure("ip", f"route add {SERVER_V4} dev up mtu lock 1400",
                             "route add 192.0.2.2 dev down mtu lock 1400")
    else:
        lab.router.nft("forward", f"meta l4proto udp {'meta length > 1400' * (fault != 'blocked')}"
                                  " drop")

    process = start(lab, server, "--direction", direction).wait()

    assert words in nqtrace.error_line(process, 1)
    assert {test["outcome"] for test in nqtrace.parse(process.stdout)["tests"]} == {"inconclusive"}
