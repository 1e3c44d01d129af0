"""Each case puts a delay in one place, measures it without the tracer, and finds it in one stage.

Paths are built so that nothing else queues: a locked congestion window makes a standing queue of
a known size with no loss. docs/stages.md has the method and the table.
"""

import itertools
import json
import re
import signal
import subprocess
from collections import defaultdict
from statistics import mean

import pytest

from harness import nqtrace, tools
from harness.lab import FRAME_BYTES, NAME, NAME_V6, SERVER_V4, SERVER_V6
from harness.ping import Ping, idle_ms
from harness.process import wait_until

RATE_BPS = 20_000_000
SETTLED = ("--duration", 4, "--id", 0.5, "--mad", 5, "--ptc", 10)
ONE_FLOW = ("--mnp", 1, *SETTLED)
LONGER = ("--duration", 5, "--mad", 8)
LOAD_PORT, PROBE_PORT = 4043, 4044
SELF = {"up": "self_up", "down": "self_down"}
SAMPLED = 0.2
FAR_MS = 40
near_and_far = pytest.mark.parametrize("base_ms", [0, FAR_MS], ids=["0 ms", "40 ms"], indirect=True)


def at_each_distance(names, cases, gate):
    """Parametrize with `cases`, by id, near and far. CI runs those named in `gate`, near."""
    return pytest.mark.parametrize(f"base_ms, {names}", [
        pytest.param(ms, *case, id=f"{ms} ms-{name}",
                     marks=[pytest.mark.gate] * (name in gate and not ms))
        for ms in (0, FAR_MS) for name, case in cases.items()], indirect=["base_ms"])


@pytest.fixture
def base_ms(request, lab):
    """Gives the path its distance, if the case has one, and returns what ping then measures."""
    if not getattr(request, "param", 0):
        return 0
    lab.delay(request.param)
    return min(idle_ms(lab, count=31))


@pytest.fixture(scope="module")
def all_probes():
    """Whether each finished probe of the cases so far was attributed."""
    return {}


@pytest.fixture
def check(request, record_property, all_probes, base_ms):
    """check(phase, lane, stage=(what measured it, ms[, tolerance]), ...) judges one breakdown."""
    def judge(phase, lane, isolated=True, **references):
        means = phase["breakdown"][lane]
        stages = means["stages_ms"]
        base = defaultdict(int, network=base_ms)
        added = {stage: ms - base[stage] for stage, ms in stages.items()}
        injected = [ms - base[stage] for stage, (_, ms, *_) in references.items()]
        other = max((stage for stage in stages if stage not in references), key=added.get)
        for stage, (source, ms, *_) in references.items():
            record_property("accuracy", (
                request.node.name.removeprefix("test_").replace("_", " "), f"`{lane}`",
                f"`{stage}`", source, f"{ms:.1f}", f"{stages[stage]:.1f}",
                f"`{other}` {added[other]:.1f}", f"{means['attributed']}/{means['probes']}"))
        assert min(injected) > 5, "the delay was not injected"
        for stage, (_, ms, *tolerance) in references.items():
            assert stages[stage] == pytest.approx(ms, rel=(*tolerance, 0.1)[0], abs=2), means
        if isolated:
            assert added[other] <= 0.1 * sum(injected), means
        if base_ms:
            assert means["network_base_ms"] == pytest.approx(base_ms, abs=2)
            assert added["network"] > -2, means
        assert means["attributed"] >= 15
        all_probes[request.node.name] = [
            bool(probe["stages_ms"]) for probe in phase["probes"] if probe["outcome"] == "ok"]
    return judge


def measure(lab, *args, **options):
    result = nqtrace.run(lab, "--trace", "ebpf", *args, **options)
    (phase,) = result["phases"]
    return phase, nqtrace.window_unix_s(result, phase)


def packets_in(ms):
    return round(ms * RATE_BPS / 8000 / FRAME_BYTES)


def standing_queue(lab, packets, base_ms=0, at=("down", "up")):
    packets += packets_in(base_ms)
    lab.shape(RATE_BPS, queue_ms=1000, at=at)
    lab.route(f"cwnd lock {packets}", f"initcwnd {packets}", f"initrwnd {max(packets + 30, 200)}")


def unsent_ms(watch, window):
    return "`ss`", 8000 * watch.means(*window)[0] / watch.rate_bps(*window), SAMPLED


def think_ms(server, window):
    return "the server's clock", mean(event["held_ms"] for event in tools.events(server, "small")
                                      if window[0] < event["at"] <= window[1])


@pytest.mark.parametrize("direction, host, tls, offloads", [
    ("up", NAME, True, True), ("down", NAME, True, True),
    ("up", NAME_V6, False, False), ("down", NAME_V6, False, False),
], ids=["up", "down", "up, IPv6, clear text, no GSO/GRO", "down, IPv6, clear text, no GSO/GRO"])
@near_and_far
def test_router_queue(lab, check, base_ms, direction, host, tls, offloads):
    lab.offloads(offloads)
    standing_queue(lab, 170, base_ms)
    server = nqtrace.serve(lab, tls=tls)
    ping = Ping(lab, SERVER_V6 if host == NAME_V6 else SERVER_V4)

    phase, window = measure(lab, "--direction", direction, *ONE_FLOW, *server.trust,
                            server.url(host=host))

    reference = "ping", mean(ping.stop(*window))
    for lane in (SELF[direction], "foreign"):
        check(phase, lane, network=reference)


@pytest.mark.gate
def test_deep_router_queue(lab, check):
    # A tenth of 300 ms is room for the other stages, even where the CPUs are often taken away.
    standing_queue(lab, 500)
    server = nqtrace.serve(lab)
    ping = Ping(lab)

    phase, window = measure(lab, "--direction", "down", *ONE_FLOW, *LONGER, "--duration", 6,
                            *server.target)

    reference = "ping", mean(ping.stop(*window))
    for lane in ("self_down", "foreign"):
        check(phase, lane, network=reference)


def test_router_queue_both_ways(lab, check):
    # Other traffic holds both queues. Its ACKs pass them by, or the two would seesaw. Our own
    # load is light enough not to wait for its ACKs.
    lab.route("cwnd lock 85", "initcwnd 85")
    lab.offloads(False)
    for device, port in (("down", "sport"), ("up", "dport")):
        lab.router.configure(
            "tc", f"qdisc add dev {device} root handle 1: htb default 1",
            f"class add dev {device} parent 1: classid 1:1 htb rate {RATE_BPS} quantum 1514",
            f"filter add dev {device} parent 1: protocol ip u32 match ip {port} 5201 0xffff "
            "match u16 0 0xff80 at 2 flowid 1:0")
    server = tools.mock(lab, window=16384, large_pause_s=0.025)
    lab.end_a_connection(server.port)
    lab.server.start("iperf3", "--server", "--forceflush", "--logfile", "/dev/stderr"
                     ).wait_for_stderr("listening")
    lab.client.start("iperf3", "--client", SERVER_V4, "--bidir", "--time", 10)
    ping = Ping(lab)

    phase, window = measure(lab, *ONE_FLOW, *LONGER, "--ptc", 100, *server.target)

    reference = "ping", mean(ping.stop(*window))
    assert reference[1] > 90, "each queue should hold 50 ms"
    for lane in ("self_up", "self_down", "foreign"):
        check(phase, lane, network=reference)


@pytest.mark.parametrize("qdisc", ["tbf", "htb"])
@near_and_far
def test_client_qdisc(lab, check, base_ms, qdisc):
    rate_bps = 10_000_000
    if qdisc == "tbf":
        lab.shape(rate_bps, queue_ms=500, at=["client"])
    else:
        lab.client.configure("tc", "qdisc add dev eth0 root handle 1: htb default 1",
                             f"class add dev eth0 parent 1: classid 1:1 htb rate {rate_bps}",
                             "qdisc add dev eth0 parent 1:1 bfifo limit 1000000")
    server = nqtrace.serve(lab)
    ping = Ping(lab)
    watch = tools.QueueWatch(lab.client)

    phase, window = measure(lab, "--direction", "up", "--inp", 16, *SETTLED, *server.target)

    check(phase, "foreign", qdisc=("ping", mean(ping.stop(*window)) - base_ms))
    backlog_bytes = watch.means(*window)[1]
    check(phase, "self_up", qdisc=("`tc -s` backlog", 8000 * backlog_bytes / rate_bps))
    assert phase["qdisc"] == qdisc
    samples = [sample["qdisc_backlog_bytes"] for socket in phase["sockets"]
               for sample in socket["samples"] if sample["t_s"] > phase["window"]["start_s"]]
    assert mean(filter(None, samples)) == pytest.approx(backlog_bytes, rel=SAMPLED)


@at_each_distance("direction, cc", {
    "client": ("up", "cubic"), "client, BBR": ("up", "bbr"), "server": ("down", "cubic"),
    "server, BBR": ("down", "bbr")}, gate=["client", "server"])
def test_send_buffer(lab, check, record_property, base_ms, direction, cc):
    sender = lab.client if direction == "up" else lab.server
    standing_queue(lab, 12, base_ms)
    sender.sysctl("net.ipv4.tcp_wmem", "4096 700000 700000")
    server = nqtrace.serve(lab, "--lowat", "off", "--cc", cc)
    watch = tools.QueueWatch(sender)

    phase, window = measure(lab, "--direction", direction, "--lowat", "off", "--cc", cc, *ONE_FLOW,
                            *server.target)

    stage = "send_buffer" if direction == "up" else "server"
    check(phase, SELF[direction], **{stage: unsent_ms(watch, window)})
    backlog_ms = phase["breakdown"][SELF[direction]]["parts_ms"][stage]["backlog"]
    record_property("figure", f"backlog in {stage}, {cc}, {base_ms:.0f} ms: {backlog_ms:.1f} ms "
                              f"against {unsent_ms(watch, window)[1]:.1f} by ss")
    assert backlog_ms == pytest.approx(unsent_ms(watch, window)[1], rel=0.15)
    (socket,) = phase["sockets"]
    assert socket["cc"] == cc
    if direction == "up":
        assert mean(sample["unsent_bytes"] for sample in socket["samples"][5:]) == pytest.approx(
            watch.means(*window)[0], rel=SAMPLED)


@at_each_distance("ms", {f"thinks {ms} ms": [ms] for ms in (10, 80, 250)}, gate=["thinks 250 ms"])
def test_server_think_time(lab, check, ms):
    # A trickle leaves the server nothing for its ACKs to ride on, so they are delayed.
    server = tools.mock(lab, think_s=ms / 1000, large_pause_s=0.05)

    phase, window = measure(lab, "--direction", "down", *ONE_FLOW, "--ptc", 100, *server.target)

    for lane in ("self_down", "foreign"):
        check(phase, lane, server=think_ms(server, window))


@pytest.mark.parametrize("direction", [pytest.param("up", marks=pytest.mark.gate), "down"])
def test_client_reads_late(lab, check, direction):
    library = lab.directory / "late_reader.so"
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, tools.TOOLS / "late_reader.c"],
                   check=True)
    standing_queue(lab, 4)
    lab.client.sysctl("net.ipv4.tcp_rmem", "4096 4000000 4000000")
    server = nqtrace.serve(lab, "--lowat", 2000)

    process = nqtrace.call(lab, "--json", "--direction", direction, *ONE_FLOW, *LONGER,
                           "--mps", 14, "--lowat", 2000, *server.target,
                           env={"LD_PRELOAD": str(library), "LATE_MS": "80"})

    (phase,) = nqtrace.good_result(process)["phases"]
    slept_ms = mean(map(float, re.findall(r"slept (\S+)", process.stderr)))
    check(phase, SELF[direction], receive_buffer=("the injected sleep", slept_ms))


def lossy_run(lab, lost, load, rule, *args):
    """Drops the load connection's `lost` ("requests" or "responses") that match `rule`."""
    lab.offloads(False)
    receiver, port = (lab.server, "dport") if lost == "requests" else (lab.client, "sport")
    receiver.nft("ingress device eth0", f"tcp {port} {LOAD_PORT} {rule} drop", family="netdev")
    nqtrace.serve(lab, "--listen", LOAD_PORT, "--listen", PROBE_PORT, "--lowat", 2000, tls=False)
    config = lab.write("config.json", json.dumps({"version": 1, "urls": {
        "large_download_url": f"http://{NAME}:{LOAD_PORT}/large",
        "upload_url": f"http://{NAME}:{LOAD_PORT}/upload",
        "small_download_url": f"http://{NAME}:{PROBE_PORT}/small"}}))
    watch = tools.LossWatch(receiver, lost)
    phase, _ = measure(lab, "--direction", load, *ONE_FLOW, *LONGER, "--lowat", 2000,
                       "--ptc", 100, "--server-trace", "off", *args, config)
    # A few long waits make the mean, so both means must be of the same probes. The load is
    # stream 1, and the probes follow it in order.
    waits, window = watch.stop(LOAD_PORT), phase["window"]
    probes = sorted((probe for probe in phase["probes"] if probe["kind"] == "self"),
                    key=lambda probe: probe["start_s"])
    return phase, ("packet capture", mean(
        waits[stream] for stream, probe in zip(itertools.count(3, 2), probes)
        if stream in waits and probe["stages_ms"]
        and window["start_s"] < probe["end_s"] <= window["end_s"]))


@at_each_distance("lost, load", {"up": ("requests", "down"), "down": ("responses", "up")},
                  gate=[])
def test_loss_of_the_probe(lab, check, base_ms, lost, load):
    # Against the load only probes carry data. Each is dropped once, and resent after a time-out.
    lab.shape(RATE_BPS, queue_ms=1000)
    lab.route(f"cwnd lock {4 + packets_in(base_ms)}", "rto_min 60ms")
    # A probe must be over before the next, which would otherwise wait for the congestion window.
    pace = ("--mps", 5, "--duration", 10, "--mad", 18) if base_ms else ("--mps", 14)

    phase, reference = lossy_run(lab, lost, load, "tcp flags & psh == psh numgen inc mod 2 == 1",
                                 *pace)

    check(phase, SELF[load], loss_recovery=reference)


@pytest.mark.parametrize("lost, load", [("requests", "up"), ("responses", "down")],
                         ids=["up", "down"])
def test_loss_in_the_load(lab, check, lost, load):
    # Probes wait behind holes. Recovery takes a round trip and slows the sender, so the other
    # stages are rightly not small here.
    lab.shape(RATE_BPS // 4, queue_ms=1000)
    lab.client.start("ping", "-q", "-f", "-l", 40, "-s", 1400, "-w", 15, SERVER_V4)

    phase, reference = lossy_run(lab, lost, load, "ip length > 500 numgen inc mod 15 == 14",
                                 "--mps", 100)

    check(phase, SELF[load], isolated=False, loss_recovery=reference)


@pytest.mark.parametrize("direction, waits_in", [("up", "send_buffer"), ("down", "server")])
def test_a_time_out_of_the_load_is_loss_and_not_a_full_send_buffer(lab, direction, waits_in):
    standing_queue(lab, 10)
    server = nqtrace.serve(lab)
    client = nqtrace.start(lab, "--direction", direction, *ONE_FLOW, "--mps", 16, *server.target)
    lab.client.run("sleep", 1)

    lab.router.nft("forward", "ip length > 1400 drop")
    lab.client.run("sleep", 1)
    lab.router.run("nft", "flush", "ruleset")

    (phase,) = nqtrace.good_result(client.wait())["phases"]
    held = [probe for probe in phase["probes"]
            if probe["kind"] == "self" and probe["stages_ms"] and probe["http_ms"] > 500]
    assert len(held) > 5
    total_ms = mean(probe["http_ms"] for probe in held)
    assert mean(probe["stages_ms"]["loss_recovery"] for probe in held) > 0.85 * total_ms
    assert mean(probe["stages_ms"][waits_in] for probe in held) < 0.15 * total_ms


@near_and_far
def test_three_at_once(lab, check, base_ms):
    standing_queue(lab, 100, base_ms)
    lab.client.sysctl("net.ipv4.tcp_wmem", "4096 600000 600000")
    server = tools.mock(lab, think_s=0.08)
    ping = Ping(lab)
    watch = tools.QueueWatch(lab.client)

    phase, window = measure(lab, "--direction", "up", "--lowat", "off", *ONE_FLOW, *server.target)

    check(phase, "self_up", send_buffer=unsent_ms(watch, window),
          network=("ping", mean(ping.stop(*window))), server=think_ms(server, window))


@pytest.mark.parametrize("direction", ["up", "down"])
def test_past_4_GiB(lab, check, direction):
    lab.route("cwnd lock 170")
    for host in (lab.client, lab.server):
        host.sysctl("net.ipv4.tcp_wmem", "4096 1000000 1000000")
    server = nqtrace.serve(lab, tls=False)
    watch = tools.QueueWatch(lab.client)
    client = nqtrace.start(lab, "--direction", direction, *ONE_FLOW, "--duration", 100,
                           *server.target)
    wait_until(lambda: watch.most_bytes() > 2**32, "the connection to pass 4 GiB", timeout_s=90)
    lab.shape(RATE_BPS, queue_ms=1000)
    ping = Ping(lab)
    lab.client.run("sleep", 5)

    result = nqtrace.parse(client.stop(signal.SIGINT).stdout)

    (phase,) = result["phases"]
    check(phase, SELF[direction],
          network=("ping", mean(ping.stop(*nqtrace.window_unix_s(result, phase)))))
    assert phase["sockets"][0]["payload_bytes"] > 2**32


def test_98_percent_of_the_suites_probes_were_attributed(all_probes, record_property):
    # A hook that is missed costs every probe then in flight, so one case is too small a sample.
    flags = [flag for flags in all_probes.values() for flag in flags]
    if not flags:
        pytest.skip("it judges the cases above, and none of them ran")

    record_property("figure", f"attributed: {sum(flags)} of {len(flags)} probes")
    assert mean(flags) >= 0.98
