"""What `watch` costs a fast flow, and what it takes itself on a host with many sockets."""

import ctypes
import json
import os
import re
import signal
import subprocess
import time
from typing import NamedTuple

import rig
from harness import nqtrace, watching

PAIRS = 60
HELD, A_SECOND, SECONDS = 10_000, 2000, 10
UNLIMITED = "import resource\nresource.setrlimit(resource.RLIMIT_NOFILE, (20_000, 20_000))\n"
# The far end of them all, in another network namespace.
ANSWERER = UNLIMITED + f"""
import select
listener = socket.create_server(("", {watching.PORT}), backlog=4096)
poll, peers = select.epoll(), {{}}
poll.register(listener, select.EPOLLIN); say("ready")
while True:
    for fd, _ in poll.poll():
        if fd == listener.fileno():
            peer = listener.accept()[0]
            peers[peer.fileno()] = peer
            poll.register(peer, select.EPOLLIN)
        elif peers[fd].recv(100) == b"stay":
            peers[fd].send(bytes(1000))
        else:
            peers[fd].send(bytes(1000)), peers.pop(fd).close()
"""
# Each held socket talks every five seconds, and each new one once.
ASKER = UNLIMITED + f"""
import itertools
held = [connected() for _ in range({HELD})]
say("ready")
began = time.monotonic()
for turn in itertools.count():
    time.sleep(max(began + turn / {A_SECOND} - time.monotonic(), 0))
    with connected() as peer:
        peer.send(b"go"), drain(peer)
    held[turn % {HELD}].send(b"stay"), held[turn % {HELD}].recv(1000)
"""


def one_second_bps(lab):
    return rig.iperf3_bps(lab, "--time", 1)


def watched_bps(lab, port):
    watch = watching.start(lab, "--port", port, host=lab.router)
    bps = one_second_bps(lab)
    assert bool(watching.stop(watch)["sockets"]) == (port == 5201)
    return bps


def cost_to_iperf3(lab, port):
    cost, low, high = rig.cost_in_pairs(
        lambda watched: watched_bps(lab, port) if watched else one_second_bps(lab), PAIRS)
    return cost, f"({low:.1%} to {high:.1%})"


class Cost(NamedTuple):
    kernel_mb: float
    resident_mb: float
    own_cores: float
    hook_cores: float
    opened_a_second: float


def descriptors(process):
    return subprocess.getoutput(f"cat /proc/{process.pid}/fdinfo/*")


def hooks_s(process):
    """Of those on tracepoints. The other programs run in the process's own time."""
    shown = [json.loads(subprocess.check_output(["bpftool", "-j", "prog", "show", "id", number]))
             for number in set(re.findall(r"^prog_id:\s*(\d+)", descriptors(process), re.M))]
    return sum(each.get("run_time_ns", 0) for each in shown if each["name"].startswith("on_")) / 1e9


def crowd_cost(lab, seconds, output):
    """The kernel counts each map's memory, and times the hooks while its statistics are on."""
    watch = lab.router.start(nqtrace.binary(lab), "watch", output, "-o", "crowd.json")
    watch.wait_for_stderr("Watching")
    statistics = ctypes.CDLL("libbpf.so.1").bpf_enable_stats(0)
    before_s = watch.cpu_s
    time.sleep(seconds)
    own_s, hook_s = watch.cpu_s - before_s, hooks_s(watch)
    os.close(statistics)
    maps = re.findall(r"^memlock:\s*(\d+)\nmap_id", descriptors(watch), re.M)
    peak_kib = int(re.search(r"VmHWM:\s*(\d+)", watch.proc("status"))[1])
    watch.stop(signal.SIGINT)
    result = json.loads((lab.directory / "crowd.json").read_text())
    counts = result["socket_counts"]
    assert maps and hook_s and not counts["unfollowed"] and not counts["lost"], counts
    return Cost(sum(map(int, maps)) / 1e6, peak_kib * 1024 / 1e6, own_s / seconds, hook_s / seconds,
                (counts["followed"] - HELD) / result["duration_s"])


def run():
    with rig.back_to_back() as lab:
        rig.start_iperf3(lab)
        for name, port, most in (("a watched", 5201, 0.03), ("an unwatched", 9, 0.01)):
            cost, interval = cost_to_iperf3(lab, port)
            yield (f"goodput lost by {name} iperf3", f"{cost:.1%} {interval}",
                   f"at most {most:.0%}", cost <= most)

        lab.router.sysctl("net.ipv4.ip_local_port_range", "10000 65000")
        watching.program(lab.server, ANSWERER)
        watching.program(lab.router, ASKER)
        short, long = (crowd_cost(lab, seconds, "--json") for seconds in (SECONDS, 10 * SECONDS))
        yield f"new connections a second, beside {HELD:,} open", f"{long.opened_a_second:.0f}"
        mb = long.kernel_mb + long.resident_mb
        yield ("memory: the kernel's + the process's peak",
               f"{long.kernel_mb:.1f} + {long.resident_mb:.1f} MB", "under 100 MB", mb < 100)
        growth = mb / (short.kernel_mb + short.resident_mb)
        yield "memory at ten times the duration", f"{growth:.2f} times", "1", growth < 1.02
        for how, cost in (("", long), (", with `--events`", crowd_cost(lab, SECONDS, "--events"))):
            yield (f"share of a core{how}: the process + the hooks",
                   f"{cost.own_cores:.1%} + {cost.hook_cores:.1%}",
                   *(() if how else ("under 10%", cost.own_cores + cost.hook_cores < 0.1)))
