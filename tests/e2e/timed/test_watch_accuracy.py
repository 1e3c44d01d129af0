"""`watch` against `ss`, `tc` and ping, on stock programs and a path with distance."""

import re

import pytest

from harness import nqtrace, ping, watching
from harness.lab import SERVER_V4
from shared import stock

RTT_MS = 30


@pytest.mark.parametrize("place", [
    pytest.param("up", id="router"),
    pytest.param("client", id="own qdisc")])
def test_stock_programs_wait_as_long_as_their_queues_say(lab, place, record_property):
    """Behind our own qdisc only an idle ping can judge the network. The guests do that in CI."""
    lab.delay(RTT_MS)
    lab.shape(stock.RATE_BPS, queue_ms=300, at=[place])
    idle_ms = min(ping.idle_ms(lab))

    def run(host, script):
        return getattr(lab, host).run("sh", "-ec", script).stdout
    stock.start(run, lab.directory)
    scene = stock.observe(run, lab.directory, nqtrace.binary(lab), place == "client", gap_s=0.037)

    worst = stock.judge(scene, idle_ms if place == "client" else None)
    record_property("figure", f"watch, queue at {place}: {worst}")


def test_a_flow_of_gigabits_is_true_although_most_of_its_writes_get_no_date(lab, record_property):
    """The send buffer holds less than the bytes between two samples, which the hooks then spare."""
    lab.client.sysctl("net.ipv4.tcp_notsent_lowat", 1 << 19)
    lab.client.configure("tc", "qdisc add dev eth0 root tbf rate 4gbit burst 200k limit 9m")
    lab.server.start("iperf3", "-s", "--forceflush", "--logfile", "/dev/stderr").wait_for_stderr(
        "listening")
    lab.client.start("iperf3", "-c", SERVER_V4, "-t", 30)
    watch = watching.start(lab)
    readings = lab.client.run(
        "sh", "-c", "for i in $(seq 400); do ss -tiHO; sleep 0.007; done").stdout
    socket = max(watching.stop(watch)["sockets"], key=lambda socket: socket["sent_bytes"])

    ms = socket["stages_ms"]["send_buffer"]
    unsent = sum(map(int, re.findall(r"notsent:(\d+)", readings))) / 400
    reference_ms = 8000 * unsent / socket["sent_bps"]
    record_property("figure",
                    f"watch, send buffer at 4 Gb/s: {ms:.2f} against {reference_ms:.2f} ms")
    assert socket["sent_bps"] > 3e9 and ms == pytest.approx(reference_ms, rel=0.1)
