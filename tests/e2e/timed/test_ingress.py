"""A queue in an ifb shaper is in the `qdisc` stage. The reference is its backlog in `tc -s`."""

from statistics import mean

import pytest

from harness import devices, nqtrace, tools
from harness.lab import FRAME_BYTES, SERVER_V4

RATE_BPS = 10_000_000
BASE_MS = 30
SERVER_PORT, IPERF_PORT = 4043, 5201
LOAD = ("--inp", 4, "--mnp", 4, "--ptc", 20, "--id", 0.5)
SETTLED = (*LOAD, "--duration", 8, "--mad", 12)


def shape_ingress(lab, queue_ms, rate_bps=RATE_BPS):
    lab.client.configure("tc", f"qdisc replace dev ifb7 root tbf rate {rate_bps} "
                               f"burst {2 * FRAME_BYTES} limit {queue_ms * rate_bps // 8000}")


@pytest.fixture
def path(lab):
    lab.offloads(False)
    lab.delay(BASE_MS)
    devices.redirect(lab, "ingress")
    shape_ingress(lab, 150)
    return lab


def measure(lab, *args, router=None, **options):
    """The phase, and the mean ms in the ifb and in the router's (device, rate) in its window."""
    places = [(lab.client, "ifb7", RATE_BPS), *([(lab.router, *router)] if router else [])]
    watches = [tools.start(host, "backlog_watch.py", device) for host, device, _ in places]
    result = nqtrace.run(lab, *args, *nqtrace.serve(lab).target, **options)
    (phase,) = result["phases"]
    start_s, end_s = nqtrace.window_unix_s(result, phase)
    held_ms = [8000 * mean(held for at_s, held in tools.json_lines(watch)
                           if start_s < at_s <= end_s) / rate_bps
               for watch, (_, _, rate_bps) in zip(watches, places)]
    print("tc:", held_ms, "ours:", {lane: (means["ingress_ms"], means["network_queueing_ms"])
                                    for lane, means in phase["breakdown"].items() if means})
    return phase, *held_ms


def findings(phase):
    return [(each["cause"], each["direction"]) for each in phase["findings"]]


@pytest.mark.gate
def test_both_trace_sources_put_the_wait_in_the_qdisc_stage(path):
    phase, _ = measure(path, *LOAD, "--direction", "down", "--duration", 3, "--cross-check")

    assert findings(phase) == [("local_ingress_qdisc", "down")]
    assert (phase["verdict"]["owner"], phase["verdict"]["stage"]) == ("client", "qdisc")
    for lane in ("self_down", "foreign"):
        means = phase["breakdown"][lane]
        assert means["stages_ms"]["qdisc"] >= means["ingress_ms"] > 2 * means["network_queueing_ms"]
    probes = [probe for probe in phase["probes"]
              if (probe.get("timestamps_stages_ms") or {}).get("qdisc") and probe["stages_ms"]]
    assert mean(probe["timestamps_stages_ms"]["qdisc"] for probe in probes) == pytest.approx(
        mean(probe["stages_ms"]["qdisc"] for probe in probes), rel=0.15)
    for probe in probes:
        assert sum(probe["stages_ms"].values()) == pytest.approx(probe["http_ms"], abs=0.1)


@pytest.mark.parametrize("as_nobody", [False, True], ids=["root", "no privilege"])
def test_the_wait_is_that_of_the_backlog(path, as_nobody):
    phase, held_ms = measure(path, *SETTLED, "--direction", "down", as_nobody=as_nobody)

    assert held_ms > 75 and findings(phase) == [("local_ingress_qdisc", "down")]
    for lane in ("self_down", "foreign"):
        assert phase["breakdown"][lane]["ingress_ms"] == pytest.approx(held_ms, rel=0.15)
        assert phase["breakdown"][lane]["network_queueing_ms"] < 0.15 * held_ms


def test_a_queue_on_the_way_up_stays_the_routers(path):
    path.shape(RATE_BPS / 2, queue_ms=120, at=["up"])

    phase, held_ms, router_ms = measure(path, *SETTLED, router=("up", RATE_BPS / 2))

    assert set(findings(phase)) == {("local_ingress_qdisc", "down"), ("bufferbloat", "up")}
    means = phase["breakdown"]["foreign"]
    assert means["ingress_ms"] == pytest.approx(held_ms, rel=0.15)
    assert means["network_queueing_ms"] == pytest.approx(router_ms, rel=0.15)


def download_beside(lab, *options):
    """Start iperf3 once the idle probes are over."""
    lab.server.start("iperf3", "--server", "--forceflush", "--logfile", "/dev/stderr"
                     ).wait_for_stderr("listening")
    lab.client.start("sh", "-c", f"sleep 3; exec iperf3 --client {SERVER_V4} --reverse --time 15 "
                                 f"--port {IPERF_PORT} {' '.join(options)}")


def pass_by_the_ifb(lab, port):
    lab.client.configure("tc", "filter add dev eth0 ingress pref 1 protocol ip u32 "
                               f"match ip sport {port} 0xffff flowid 1:1")


def test_a_queue_on_the_way_down_stays_the_routers(path):
    # Only traffic that the ifb does not hold back keeps a queue ahead of it.
    path.shape(4 * RATE_BPS, queue_ms=1000, at=["down"])
    pass_by_the_ifb(path, IPERF_PORT)
    download_beside(path, "--parallel 3 --window 100K")

    phase, held_ms, router_ms = measure(path, *SETTLED, "--direction", "down",
                                        router=("down", 4 * RATE_BPS))

    assert set(findings(phase)) == {("local_ingress_qdisc", "down"), ("bufferbloat", "down")}
    for means in map(phase["breakdown"].get, ("self_down", "foreign")):
        assert means["ingress_ms"] == pytest.approx(held_ms, rel=0.15)
        assert means["network_queueing_ms"] == pytest.approx(router_ms, rel=0.15)


def test_an_ifb_that_holds_only_other_traffic_is_not_blamed(path):
    path.shape(4 * RATE_BPS, queue_ms=100, at=["down"])
    pass_by_the_ifb(path, SERVER_PORT)
    download_beside(path, "--parallel 4")
    shape_ingress(path, 150, RATE_BPS // 5)

    phase, held_ms = measure(path, *SETTLED, "--direction", "down")

    assert held_ms > 0 and findings(phase) == [("bufferbloat", "down")]
    assert phase["breakdown"]["self_down"]["ingress_ms"] == 0
