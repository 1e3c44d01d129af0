"""Follow the advice, and the finding shrinks by four fifths. tests/vm has those with an AQM."""

import re

import pytest

from harness import nqtrace, paths, situations
from harness.lab import payload_bps
from harness.paths import Path


def finding(result, cause):
    return next((each for each in result["phases"][0]["findings"] if each["cause"] == cause),
                {"ms": 0})


@pytest.fixture
def cured(record_property):
    def judge(cause, words, before, after):
        assert before["phases"][0]["verdict"]["cause"] == cause
        assert words in finding(before, cause)["advice"] and after["phases"][0]["verdict"]
        before_ms, after_ms = (finding(result, cause)["ms"] for result in (before, after))
        record_property("figure", f"cured {cause}: {before_ms:.0f} ms, then {after_ms:.0f}")
        assert after_ms <= before_ms / 5
    return judge


def test_a_lowat_here(lab, cured):
    arguments = paths.build(lab, Path(30e6, 10e6, 30, ("client lowat off",)))

    cured("local_send_buffer", "--lowat auto", nqtrace.run(lab, *arguments),
          nqtrace.run(lab, *arguments, "--lowat", "auto"))


def test_a_lowat_on_the_server(lab, cured):
    before = nqtrace.run(lab, *paths.build(lab, Path(30e6, 10e6, 30, ("server lowat off",))))
    server = nqtrace.serve(lab, "--listen", 4044, "--lowat", "auto")

    cured("server_send_buffer", "serve --lowat auto", before, nqtrace.run(lab, *server.target))


def test_a_sound_link(lab, cured):
    arguments = paths.build(lab, Path(30e6, 10e6, 30, ("random loss up",)))
    before = nqtrace.run(lab, *arguments)
    lab.router.run("nft", "flush", "ruleset")

    cured("loss", "faulty link", before, nqtrace.run(lab, *arguments))


def test_a_quicker_server(lab, cured):
    before = nqtrace.run(lab, *paths.build(lab, Path(30e6, 10e6, 30, ("server thinks",))))
    server = nqtrace.serve(lab, "--listen", 4044)

    cured("server_slow", "back end", before, nqtrace.run(lab, *server.target))


def test_a_larger_receive_window(lab, cured):
    lab.server.sysctl("net.ipv4.tcp_rmem", "4096 32768 32768")
    arguments = ("--direction", "up", *paths.build(lab, Path(100e6, 100e6, 100)))
    before = nqtrace.run(lab, *arguments)
    lab.server.sysctl("net.ipv4.tcp_rmem", "4096 32768 6291456")

    cured("peer_window", "tcp_rmem", before, nqtrace.run(lab, *arguments))


def test_a_cpu_of_its_own(lab, cured):
    arguments = ("nice", "-n", 19, "taskset", "-c", 0, nqtrace.binary(lab), "--json",
                 *paths.build(lab, Path(30e6, 10e6, 30)))
    hog = lab.client.start("taskset", "-c", 0, "timeout", 40, "sha256sum", "/dev/zero")
    before = nqtrace.good_result(lab.client.run(*arguments))
    hog.stop()

    cured("local_cpu", "other work", before, nqtrace.good_result(lab.client.run(*arguments)))


def test_fewer_probes_stay_under_a_limit_on_syns(lab):
    situations.queues.limit_syns(lab)
    arguments = paths.build(lab, Path(60e6, 60e6, 10))
    (condition,) = nqtrace.run(lab, *arguments)["conditions"]
    lab.client.run("sleep", 2)  # the limit's bucket fills again

    after = nqtrace.run(lab, *re.search(r"--mps \d+", condition["message"])[0].split(), *arguments)

    assert after["conditions"] == [] and after["phases"][0]["percentiles_ms"]["tcp_f"]["p95"] < 100


def test_more_time_finds_a_satellite_links_rate(lab):
    arguments = paths.build(lab, Path(20e6, 3e6, 600, short_ms=600))
    advice = re.search(r"Give it time: (.*?)\.( |$)",
                       " ".join(nqtrace.run(lab, *arguments)["warnings"]))[1]

    after = nqtrace.run(lab, *advice.split(), *arguments, timeout_s=200)

    assert after["phases"][0]["goodput_bps"]["down"] == pytest.approx(payload_bps(20e6), rel=0.15)
