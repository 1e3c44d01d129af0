"""What eBPF costs: in goodput, and in nanoseconds a run by the kernel's own statistics."""

import contextlib
import ctypes
import json
import os
import re
import subprocess
import time
from statistics import median

import rig
from harness import nqtrace, tools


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


def run():
    with rig.back_to_back() as lab:
        server = nqtrace.serve(lab, "--trace", "off", under=rig.ON_SERVER_CORE)
        for direction in ("down", "up"):
            # Short pairs, in alternating order: the machine drifts by more than the cost.
            pairs = [{trace: rig.phase(lab, server, "--direction", direction, "--trace", trace,
                                       "--duration", 1, "--id", 0.2)["goodput_bps"][direction]
                      for trace in (("ebpf", "off"), ("off", "ebpf"))[turn % 2]}
                     for turn in range(16)]
            cost = 1 - median(pair["ebpf"] / pair["off"] for pair in pairs)
            yield f"goodput lost to eBPF, {direction}", f"{cost:.1%}", "at most 2%", cost <= 0.02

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
