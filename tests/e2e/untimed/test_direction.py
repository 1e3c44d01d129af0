"""The clocks by which a queue's direction is told, and what is said with none."""

import re
import time

import pytest

from harness import nginx, nqtrace, recordings
from scenes.direction import UNTOLD, build

SHORT = ("--inp", 2, "--mnp", 2, "--duration", 1.5, "--id", 0.5)


@pytest.mark.parametrize("trace, reason", [("timestamps", "needs eBPF"),
                                           ("ebpf", "sends no TCP timestamps")])
def test_with_no_clock_there_is_a_reason_and_a_stranger_is_asked_once(lab, trace, reason):
    build(lab, 20, 20)
    lab.server.sysctl("net.ipv4.tcp_timestamps", int(trace != "ebpf"))
    server = nginx.serve(lab, directives=nginx.UPLOADS.format(0) + """
        access_log asked.log combined if=$http_nqtrace_clock;""")

    result = nqtrace.run(lab, *SHORT, "--trace", trace, *server.target)

    for (phase,) in (result["phases"], recordings.rediagnosed(result)["phases"]):
        assert phase["queueing_ms"] == UNTOLD and reason in phase["queueing_reason"]
    assert len((lab.directory / "nginx/asked.log").read_text().splitlines()) == 1


def test_a_clock_that_a_cache_has_stopped_gives_no_figure(lab):
    build(lab, 20, 20)
    server = nginx.serve(lab, directives=nginx.UPLOADS.format(0) + """
        add_header nqtrace-clock 123456789;""")

    (phase,) = nqtrace.run(lab, *SHORT, "--trace", "timestamps", *server.target)["phases"]

    assert any("down_lag_ms" in probe for probe in phase["probes"])
    assert phase["queueing_ms"] == UNTOLD and "clock" in phase["queueing_reason"]


def test_a_server_tells_its_clock_only_when_asked_and_each_has_its_own(lab):
    def headers(server, *args):
        return lab.client.run("curl", "-qsfi", *args, *server.trust, server.url("/small")).stdout

    def clock_s(server):
        return int(re.search(r"nqtrace-clock: (\d+)", headers(server, "-H", "nqtrace-clock: ?1"))[1]
                   ) / 1e6

    first = nqtrace.serve(lab)
    assert re.findall(r"^([\w-]+):", headers(first), re.M) == ["content-type", "content-length"]
    start_s, before_s = time.monotonic(), clock_s(first)
    time.sleep(0.2)
    after_s = clock_s(first)
    assert 0.2 <= after_s - before_s <= time.monotonic() - start_s
    assert abs(after_s - time.monotonic()) > 60, "it gives away the uptime"
    assert abs(clock_s(nqtrace.serve(lab, "--listen", 4044)) - after_s) > 60
