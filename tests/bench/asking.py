"""What it costs to ask the server for its side, and the routers for theirs."""

from statistics import mean, median

import rig
from harness import nqtrace
from harness.lab import Lab

CHOICES = {"neither": ("--server-trace", "off", "--hops", "off"),
           "the server": ("--hops", "off"), "the routers": ("--server-trace", "off")}
PAIRS = 72


def goodput_cost(lab, server, direction):
    return rig.cost_in_pairs(lambda ask: rig.phase(
        lab, server, "--direction", direction, "--server-trace", "on" if ask else "off",
        "--trace", "timestamps", "--duration", 1, "--id", 0.2)["goodput_bps"][direction], PAIRS)


def run():
    for source in ("timestamps", "ebpf"):
        with rig.back_to_back() as lab:
            server = nqtrace.serve(lab, "--trace", source, under=rig.ON_SERVER_CORE)
            for direction in ("down", "up"):
                cost, low, high = goodput_cost(lab, server, direction)
                yield (f"goodput lost to asking a server with {source}, {direction}",
                       f"{cost:.1%} ({low:.1%} to {high:.1%})", "at most 3%", cost <= 0.03)

    with Lab(quiet=True) as lab:
        lab.delay(40)
        lab.shape(20e6, queue_ms=30)
        server = nqtrace.serve(lab)
        rounds = [{name: nqtrace.run(lab, "--duration", 8, *args, *server.target)["phases"][0]
                   for name, args in CHOICES.items()} for _ in range(8)]
    rpm = {name: mean(phases[name]["rpm"] for phases in rounds) for name in CHOICES}
    intervals = [phases["neither"]["rpm_interval"] for phases in rounds]
    half_width = median((interval["high"] - interval["low"]) / 2 for interval in intervals)
    for name in list(CHOICES)[1:]:
        moved = rpm[name] - rpm["neither"]
        yield (f"RPM of {rpm['neither']:.0f}, moved by asking {name}", f"{moved:+.0f}",
               f"within its interval, {half_width:.0f}", abs(moved) < half_width)
