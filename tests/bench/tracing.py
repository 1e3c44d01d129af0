"""What eBPF costs: in the client's CPU, in goodput, and in nanoseconds a run."""

import contextlib
import ctypes
import json
import os
import re
import subprocess
import time

import rig
from harness import nqtrace, tools

ROUNDS, PAIRS = 9, 60
TRACING = re.compile(r" (bpf_prog_|bpf_trace_run|__bpf_trace_|__traceiter_|__sys_bpf)|/libbpf")


@contextlib.contextmanager
def statistics_on():
    """The kernel times BPF programs for as long as this descriptor is open."""
    descriptor = ctypes.CDLL("libbpf.so.1").bpf_enable_stats(0)
    assert descriptor >= 0, "cannot turn on the kernel's BPF statistics"
    try:
        yield
    finally:
        os.close(descriptor)


def nanoseconds_a_run(client, work):
    """Of each of the client's programs, while `work` runs."""
    def programs():
        return re.findall(r"^prog_id:\s*(\d+)", subprocess.getoutput(
            f"cat /proc/{client.pid}/fdinfo/*"), re.M)
    client.wait_until(lambda: len(set(programs())) == 4, "the programs")
    time.sleep(0.5)
    with statistics_on():
        work()
    shown = [json.loads(subprocess.check_output(["bpftool", "-j", "prog", "show", "id", number]))
             for number in sorted(set(programs()))]
    client.stop()
    return {program["name"].removeprefix("on_"): program["run_time_ns"] / program["run_cnt"]
            for program in shown}


def share_of_core(lab, binary, server, direction):
    """Of the client's samples, those in a hook, its dispatch, libbpf or the bpf system call.

    Both counts are of the same seconds, which frees the figure from the machine's drift. It leaves
    out what the hooks evict from caches, so more goodput than this may be lost.
    """
    client = lab.router.start(*rig.ON_CLIENT_CORE, binary, "--json", "--duration", 30, "--inp", 4,
                              "--mnp", 4, "--direction", direction, *server.target)
    time.sleep(1)
    record = lab.directory / "samples"
    subprocess.run(["perf", "record", "-q", "-N", "-g", "-e", "cpu-clock", "-F", "4999", "-p",
                    str(client.pid), "-o", record, "sleep", "2"], check=True)
    client.stop()
    stacks = subprocess.check_output(["perf", "script", "-i", record, "-F", "ip,sym,dso"],
                                     text=True)
    samples = stacks.strip().split("\n\n")
    assert "bpf_trace_run" in stacks, "perf does not name the kernel's functions"
    return sum(bool(TRACING.search(stack)) for stack in samples) / len(samples)


def run():
    with rig.back_to_back() as lab:
        server = nqtrace.serve(lab, "--trace", "off", under=rig.ON_SERVER_CORE)
        binaries = {"": nqtrace.binary(lab), ", the release": nqtrace.released(lab)}
        for direction in ("down", "up"):
            rounds = [{name: share_of_core(lab, binary, server, direction)
                       for name, binary in binaries.items()} for _ in range(ROUNDS)]
            for name in binaries:
                share, low, high = rig.median_with_interval([each[name] for each in rounds])
                yield (f"eBPF's share of the client's CPU, {direction}{name}",
                       f"{share:.2%} ({low:.2%} to {high:.2%})",
                       *(() if name else ("at most 1%", share <= 0.01)))
            cost, low, high = rig.cost_in_pairs(lambda on: rig.phase(
                lab, server, "--direction", direction, "--trace", "ebpf" if on else "off",
                "--duration", 0.5, "--id", 0.1)["goodput_bps"][direction], PAIRS)
            yield f"goodput lost, {direction}", f"{cost:.1%} ({low:.1%} to {high:.1%})"

        # A qdisc, so that all four hooks fire. Half of the runs are for the server's sockets.
        lab.router.configure("tc", "qdisc add dev up root tbf rate 100gbit burst 9m limit 9m")
        command = nqtrace.binary(lab), "--json", "--duration", 30
        client = lab.router.start(*command, "--direction", "up", *server.target)
        for hook, ns in nanoseconds_a_run(client, lambda: time.sleep(2)).items():
            yield f"a run of `{hook}`, during a test", f"{ns:.0f} ns"

        rig.start_iperf3(lab)
        trickle = tools.mock(lab, large_pause_s=0.5)
        client = lab.router.start(*command, "--direction", "down", "--mnp", 1, *trickle.target)
        for hook, ns in nanoseconds_a_run(client, lambda: rig.iperf3_bps(lab)).items():
            yield f"a run of `{hook}`, for others' packets", f"{ns:.0f} ns", "under 50 ns", ns < 50
