"""What the benchmarks share: two hosts on one veth, a core for each, and rounds taken in turn."""

import contextlib
import json
from statistics import median

from harness import nqtrace
from harness.lab import SERVER_V4, Lab

ON_CLIENT_CORE, ON_SERVER_CORE = ("taskset", "-c", 0), ("taskset", "-c", 1)
SECONDS = 3


@contextlib.contextmanager
def back_to_back():
    """A Lab whose router is the client, so that nothing is forwarded. Both ends use cubic."""
    with Lab(quiet=True) as lab:
        for host, device in ((lab.router, "up"), (lab.server, "eth0")):
            host.configure("ip", f"route replace {SERVER_V4[:-1]}0/24 dev {device} congctl cubic")
        yield lab


def phase(lab, server, *args, under=ON_CLIENT_CORE, binary=None):
    """One unshaped test: the default probes, and the four connections of a test's first seconds."""
    process = lab.router.run(*under, binary or nqtrace.binary(lab), "--json", "--duration", SECONDS,
                             "--id", 0.5, "--inp", 4, "--mnp", 4, *args, *server.target)
    return json.loads(process.stdout)["phases"][0]


def goodput_bps(lab, server, direction, binary=None):
    return phase(lab, server, "--direction", direction, "--trace", "ebpf",
                 binary=binary)["goodput_bps"][direction]


def start_iperf3(lab):
    lab.server.start(*ON_SERVER_CORE, "iperf3", "--server", "--forceflush", "--logfile",
                     "/dev/stderr").wait_for_stderr("listening")


def iperf3_bps(lab, *args):
    process = lab.router.run(*ON_CLIENT_CORE, "iperf3", "--client", SERVER_V4, "--json", "--time",
                             SECONDS, *args)
    return json.loads(process.stdout)["end"]["sum_received"]["bits_per_second"]


def medians(jobs, rounds):
    """Runs every job once a round, so that drift touches all alike. Returns {name: median}."""
    taken = [{name: job() for name, job in jobs.items()} for _ in range(rounds)]
    return {name: median(figures[name] for figures in taken) for name in jobs}


def median_with_interval(values):
    """The median, and the ranks around it that hold the true one nine times in ten."""
    ordered, reach = sorted(values), round(1.645 * len(values) ** 0.5 / 2)
    return median(values), ordered[len(values) // 2 - reach - 1], ordered[len(values) // 2 + reach]


def cost_in_pairs(rate, pairs):
    """What `rate(True)` loses against `rate(False)`, with its interval. The pairs are short and in
    alternating order, as the machine drifts by more than any cost."""
    taken = [{on: rate(on) for on in (turn % 2 == 0, turn % 2 == 1)} for turn in range(pairs)]
    return median_with_interval([1 - pair[True] / pair[False] for pair in taken])
