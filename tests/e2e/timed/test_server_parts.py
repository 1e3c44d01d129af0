"""Each part that the server reports, on a 40 ms path, against a measurement made without it."""

import json
import re
import signal
import subprocess
from statistics import mean

import pytest

from harness import nqtrace, tools
from harness.lab import FRAME_BYTES, NAME, payload_bps

RATE_BPS = 20_000_000
RTT_MS = 40
LOAD_PORT, PROBE_PORT = 4043, 4044
DOWNLOAD = ("--direction", "down", "--duration", 4, "--id", 0.5, "--mad", 5, "--ptc", 100)
PARTS = ("read", "think", "backlog", "congestion_window", "peer_window", "qdisc")

with_and_without_privilege = pytest.mark.parametrize("source", ["ebpf", "timestamps"])


def serve(lab, source, *args, **options):
    """Starts a server for the load, and another for new connections. Returns the config."""
    lab.delay(RTT_MS)
    nqtrace.serve(lab, "--listen", PROBE_PORT, tls=False, as_nobody=source != "ebpf")
    server = nqtrace.serve(lab, "--listen", LOAD_PORT, *args, tls=False,
                           as_nobody=source != "ebpf", **options)
    return server, lab.write("config.json", json.dumps({"version": 1, "urls": {
        "large_download_url": f"http://{NAME}:{LOAD_PORT}/large",
        "upload_url": f"http://{NAME}:{LOAD_PORT}/upload",
        "small_download_url": f"http://{NAME}:{PROBE_PORT}/small"}}))


def measure(lab, source, *args, **options):
    result = nqtrace.run(lab, *args, **options)
    (phase,) = result["phases"]
    assert (result["server_trace"]["source"], result["server_trace"]["discarded"]) == (source, 0)
    return phase, nqtrace.window_unix_s(result, phase)


@pytest.fixture
def check(request, record_property):
    """check(phase, lane, part=(what measured it, ms[, tolerance]), ...) judges a lane's parts."""
    def judge(phase, lane, isolated=True, exact_path=True, **references):
        means = phase["breakdown"][lane]
        parts = means["parts_ms"]["server"]
        other = max((part for part in PARTS if part not in references), key=parts.get)
        for part, (source, ms, *tolerance) in references.items():
            record_property("accuracy", (
                request.node.name.removeprefix("test_").replace("_", " "), f"`{lane}`",
                f"`server.{part}`", source, f"{ms:.1f}", f"{parts[part]:.1f}",
                f"`{other}` {parts[other]:.1f}", f"{means['attributed']}/{means['probes']}"))
            assert ms > 5, "the delay was not injected"
            assert parts[part] == pytest.approx(ms, rel=(*tolerance, 0.1)[0], abs=2), means
        assert not isolated or parts[other] <= max(
            2, 0.1 * sum(parts[part] for part in references)), means
        assert sum(parts.values()) == pytest.approx(means["stages_ms"]["server"], abs=0.01)
        assert not exact_path or means["network_base_ms"] == pytest.approx(RTT_MS, abs=2)
    return judge


def captured_ms(watch, window):
    """A response ends half a round trip after it left."""
    return "packet capture", mean(ms for at_s, ms in json.loads(watch.stop(signal.SIGINT).stdout)
                                  if window[0] < at_s + RTT_MS / 2000 <= window[1])


def watch_holds(lab):
    watch = tools.start(lab.server, "hold_watch.py", LOAD_PORT)
    watch.wait_for_stderr("ready")
    return watch


@with_and_without_privilege
@pytest.mark.parametrize("direction", ["down", "up"])
def test_a_server_that_reads_late_and_then_thinks(lab, check, source, direction):
    library = lab.directory / "late_server.so"
    subprocess.run(["cc", "-D_GNU_SOURCE", "-shared", "-fPIC", "-o", library,
                    tools.TOOLS / "late_server.c"], check=True)
    # With no loss: a request that waits behind a hole is in the capture, but cannot be read yet.
    lab.shape(RATE_BPS // 10, queue_ms=1000)
    lab.route("cwnd lock 20", "initcwnd 20", "initrwnd 200")
    lab.server.sysctl("net.ipv4.tcp_rmem", "4096 1000000 1000000")
    server, config = serve(lab, source, env={"LD_PRELOAD": str(library), "READ_MS": "30",
                                             "THINK_MS": "20"})
    lab.end_a_connection(LOAD_PORT)
    watch = watch_holds(lab)
    phase, window = measure(lab, source, *DOWNLOAD, "--direction", direction, "--mnp", 1,
                            "--mps", 14, config)

    def slept_ms(what):
        return "the injected sleep", mean(
            float(ms) for ms, at_s in re.findall(fr"{what} (\S+) at (\S+)", server.process.stderr)
            if window[0] < float(at_s) <= window[1])
    think = slept_ms("THINK_MS")
    # Amid an upload a request comes while the server already sleeps.
    read = slept_ms("READ_MS") if direction == "down" else (
        "packet capture", captured_ms(watch, window)[1] - think[1])
    check(phase, f"self_{direction}", isolated=direction == "up", read=read, think=think)


@with_and_without_privilege
def test_a_backlog(lab, check, source):
    lab.shape(RATE_BPS, queue_ms=1000)
    lab.route("cwnd lock 78", "initcwnd 78", "initrwnd 200")
    lab.server.sysctl("net.ipv4.tcp_wmem", "4096 700000 700000")
    _, config = serve(lab, source, "--lowat", "off")
    lab.end_a_connection(LOAD_PORT)
    watch = tools.QueueWatch(lab.server)
    phase, window = measure(lab, source, *DOWNLOAD, "--mnp", 1, config)
    unsent_bytes = watch.means(*window)[0]

    check(phase, "self_down", backlog=("`ss`", 8000 * unsent_bytes / payload_bps(RATE_BPS), 0.2))
    samples = [sample for sample in phase["sockets"][0]["server"]["samples"]
               if sample["t_s"] > phase["window"]["start_s"]]
    assert mean(each["unsent_bytes"] for each in samples) == pytest.approx(unsent_bytes, rel=0.2)
    assert {(sample["cwnd"], sample["lowat_bytes"]) for sample in samples} == {(78, None)}
    assert phase["verdict"]["cause"] == "server_send_buffer"


@pytest.mark.gate
@with_and_without_privilege
def test_a_small_congestion_window(lab, check, source):
    lab.route("cwnd lock 3", "initcwnd 3")
    _, config = serve(lab, source)
    lab.end_a_connection(LOAD_PORT)
    watch = watch_holds(lab)
    phase, window = measure(lab, source, *DOWNLOAD, "--mnp", 1, "--mps", 30, config)

    # A busy host lengthens the path. The other tests here hold the same path to its length.
    check(phase, "self_down", exact_path=False, congestion_window=captured_ms(watch, window))


@with_and_without_privilege
def test_a_small_receive_window(lab, check, source):
    lab.client.sysctl("net.ipv4.tcp_rmem", "4096 16384 16384")
    _, config = serve(lab, source)
    watch = watch_holds(lab)
    phase, window = measure(lab, source, *DOWNLOAD, "--mnp", 1, "--mps", 30, config)

    check(phase, "self_down", peer_window=captured_ms(watch, window))
    assert (phase["verdict"]["cause"], phase["verdict"]["owner"]) == ("peer_window", "client")
    assert "tcp_rmem here" in phase["verdict"]["advice"]


@pytest.mark.parametrize("place, source, as_nobody", [
    ("server", "ebpf", False), ("server", "timestamps", True), ("down", "ebpf", False),
], ids=["its own, ebpf", "its own, timestamps at both ends", "the router's"])
def test_the_same_queue_is_the_servers_or_the_networks(lab, check, place, source, as_nobody):
    rate_bps, flows = 10_000_000, 16
    lab.offloads(False)
    lab.shape(rate_bps, queue_ms=1000, at=[place])
    lab.route("cwnd lock 6", "initcwnd 6")
    _, config = serve(lab, source)
    lab.end_a_connection(LOAD_PORT)
    watch = tools.start(*((lab.server, "backlog_watch.py", "eth0") if place == "server"
                          else (lab.router, "backlog_watch.py", "down")))
    phase, window = measure(lab, source, *DOWNLOAD, "--ptc", 5, "--inp", flows, config,
                            as_nobody=as_nobody)
    queue_ms = 8000 / rate_bps * mean(size for at_s, size in tools.json_lines(watch)
                                      if window[0] < at_s <= window[1])

    assert 35 < queue_ms < 8000 / rate_bps * flows * 6 * FRAME_BYTES
    if place == "server":
        for lane in ("self_down", "foreign"):
            check(phase, lane, isolated=lane == "foreign", qdisc=("`tc -s` backlog", queue_ms))
        assert phase["queueing_ms"]["down"] < 5 and phase["bottleneck"] is None
        assert [(each["cause"], each["owner"]) for each in phase["findings"]] == [
            ("server_qdisc", "server")]
    else:
        assert phase["breakdown"]["self_down"]["parts_ms"]["server"]["qdisc"] < 2
        assert phase["queueing_ms"]["down"] == pytest.approx(queue_ms, rel=0.1, abs=5)
        assert [each["cause"] for each in phase["findings"]] == ["bufferbloat"]


def kernel_retransmissions(host):
    names, values = (line.split() for line in host.run("cat", "/proc/net/snmp").stdout.splitlines()
                     if line.startswith("Tcp:"))
    return int(values[names.index("RetransSegs")])


@pytest.mark.parametrize("source, seconds, lossy_mib", [
    ("timestamps", 4, 2), ("ebpf", 15, 1000), ("timestamps", 15, 1000)])
def test_a_downloads_retransmissions(lab, record_property, source, seconds, lossy_mib):
    """What is resent in the last fraction of a second is never told, so a short run's loss ends
    early."""
    lab.offloads(False)
    lab.shape(RATE_BPS, queue_ms=500)
    match = f"tcp sport {LOAD_PORT} ip length > 1000"
    lab.client.nft("prerouting", f'{match} counter comment "all"',
                   f"{match} quota until {lossy_mib} mbytes numgen inc mod 40 == 39 "
                   'counter drop comment "lost"')
    _, config = serve(lab, source)
    phase, _ = measure(lab, source, *DOWNLOAD, "--duration", seconds, "--mad", 2 * seconds,
                       "--inp", 4, "--mnp", 4, "--ptc", 5, config, as_nobody=True)
    told = sum(socket["server"]["retransmits"] for socket in phase["sockets"])
    counted, packets = kernel_retransmissions(lab.server), lab.client.nft_counts()

    record_property("figure", f"a download's resends, {source}, {seconds} s: {told} told, "
                              f"{counted} by the server's kernel")
    assert counted > 30 and told == pytest.approx(counted, rel=0.05)
    assert phase["loss_ratio"]["down"] == pytest.approx(packets["lost"] / packets["all"], rel=0.25)
