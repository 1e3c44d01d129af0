"""Each direction's queue in a test of both, against the backlog that `tc -s` shows."""

from statistics import mean

import pytest

from harness import nginx, nqtrace, ping, proxies, recordings, saved, tools
from scenes.direction import RATES_BPS, UNTOLD, build

STEADY = ("--inp", 6, "--mnp", 6, "--duration", 8, "--mad", 6)
SERVERS = {
    "ours": nqtrace.serve,
    "nginx": lambda lab: nginx.serve(lab, directives=nginx.UPLOADS.format(0)),
    "h2": tools.mock,  # python3-h2 shares no code with nghttp2 or nginx
    "haproxy": lambda lab: proxies.serve(lab, "haproxy")[0],
}


def retick(lab, tick_us):
    tools.start(lab.routers[1], "retick.py", tick_us).wait_for_stderr("ready")


@pytest.fixture
def agrees_with_tc(lab, record_property, request):
    def judge(server, *args):
        watches = {way: tools.start(lab.router, "backlog_trace.py", way) for way in RATES_BPS}
        result = nqtrace.run(lab, *args, *server.target, timeout_s=110)
        (phase,) = result["phases"]
        start_s, end_s = nqtrace.window_unix_s(result, phase)
        backlog_ms = {
            way: mean(8000 * size / RATES_BPS[way] for at_s, size in tools.json_lines(watch)
                      if start_s < at_s <= end_s) for way, watch in watches.items()}
        assert phase["queueing_reason"] is None
        record_property("figure", f"{request.node.name}: " + ", ".join(
            f"{way} {phase['queueing_ms'][way]:.1f} ms (tc {ms:.1f})"
            for way, ms in backlog_ms.items()))
        assert phase["queueing_ms"] == pytest.approx(backlog_ms, rel=0.1, abs=5)
    return judge


@pytest.mark.parametrize("down_ms, up_ms", [(20, 150), (150, 20), (150, 150)])
@pytest.mark.parametrize("server, trace", [("ours", "ebpf"), ("nginx", "ebpf"), ("h2", "ebpf"),
                                           ("ours", "timestamps")])
def test_each_queue_is_its_backlog(lab, agrees_with_tc, server, trace, down_ms, up_ms):
    build(lab, down_ms, up_ms)

    agrees_with_tc(SERVERS[server](lab), *STEADY, "--trace", trace)


@pytest.mark.parametrize("server, trace", [("nginx", "ebpf"), ("ours", "timestamps"),
                                           ("haproxy", "timestamps")])
def test_so_it_is_in_a_default_test(lab, agrees_with_tc, server, trace):
    build(lab, 200, 60)

    agrees_with_tc(SERVERS[server](lab), "--trace", trace)


@pytest.mark.routers(2)
@pytest.mark.parametrize("tick_us", [1, 4000, 10_000])
def test_so_it_is_with_another_tick(lab, agrees_with_tc, tick_us):
    build(lab, 150, 150)
    retick(lab, tick_us)

    agrees_with_tc(SERVERS["nginx"](lab), *STEADY)


@pytest.mark.routers(2)
@pytest.mark.parametrize("ppm", [-200, 200])
def test_so_it_is_when_the_clocks_have_drifted_14_ms_apart(lab, agrees_with_tc, ppm):
    build(lab, 40, 150)
    retick(lab, 1000 * (1 + ppm / 1e6))

    agrees_with_tc(SERVERS["nginx"](lab), *STEADY, "--duration", 73)


@pytest.mark.gate
@pytest.mark.parametrize("way, other, trace", [("down", "up", "timestamps"),
                                               ("up", "down", "ebpf")])
def test_our_servers_clock_stands_in_for_tcp_timestamps(lab, way, other, trace):
    """When the machine pauses, packets wait longer than the backlog says, and so do pings."""
    lab.delay(40)
    lab.shape(10e6, queue_ms=1000, at=[way])
    lab.route("cwnd lock 100", "initcwnd 10")
    lab.server.sysctl("net.ipv4.tcp_timestamps", int(trace != "ebpf"))
    server = nqtrace.serve(lab)
    lab.end_a_connection(server.port)
    pings = ping.Ping(lab)

    result = nqtrace.run(lab, "--mnp", 1, "--duration", 4, "--id", 0.5, "--trace", trace,
                         *server.target)

    (phase,) = saved.validate(result)["phases"]
    queue_ms = mean(pings.stop(*nqtrace.window_unix_s(result, phase))) - 40
    assert {reading["down_transit_ms"] for reading in phase["flow"]} == {None}
    assert queue_ms > 50 and phase["queueing_reason"] is None
    assert phase["queueing_ms"][way] == pytest.approx(queue_ms, rel=0.2)
    assert phase["queueing_ms"][other] < 0.2 * queue_ms
    assert recordings.rediagnosed(result)["phases"][0]["queueing_ms"] == pytest.approx(
        phase["queueing_ms"], abs=0.01)


def test_an_ack_that_waits_for_the_downloads_next_burst_is_in_no_queue(lab):
    """With no timestamps, a receiver takes the time of its whole window for a round trip."""
    lab.delay(40)
    lab.shape(10e6, queue_ms=1000, at=["up"])
    lab.route("cwnd lock 100", "initcwnd 10", "initrwnd 1000")
    lab.client.sysctl("net.ipv4.tcp_rmem", "4096 4000000 6000000")
    lab.server.sysctl("net.ipv4.tcp_timestamps", 0)
    server = nqtrace.serve(lab)
    lab.end_a_connection(server.port)
    pings = ping.Ping(lab)

    result = nqtrace.run(lab, "--mnp", 1, "--duration", 10, "--mad", 8, "--trace", "ebpf",
                         "--server-trace", "off", *server.target)

    (phase,) = result["phases"]
    ping_ms = mean(pings.stop(*nqtrace.window_unix_s(result, phase)))
    stages_ms = phase["breakdown"]["self_down"]["stages_ms"]
    assert stages_ms["network"] == pytest.approx(ping_ms, abs=5)
    assert phase["queueing_ms"] == pytest.approx({"down": 0, "up": ping_ms - 40}, abs=5)


@pytest.mark.routers(2)
@pytest.mark.parametrize("tick_us", [500, 2000])
def test_an_unknown_tick_gives_no_figure(lab, tick_us):
    build(lab, 150, 150)
    retick(lab, tick_us)

    (phase,) = nqtrace.run(lab, *STEADY, "--duration", 4, "--mad", 2,
                           *SERVERS["nginx"](lab).target)["phases"]

    assert phase["queueing_ms"] == UNTOLD and "known rate" in phase["queueing_reason"]
