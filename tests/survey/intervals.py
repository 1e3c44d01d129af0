"""How often a default run's 90% interval holds the mean RPM of many runs on its path."""

from statistics import mean, stdev

import room
from harness import nqtrace, paths
from harness.lab import Lab
from harness.paths import Path

RUNS = 30
PATHS = [Path(20e6, 20e6, 10, ("deep queue down", "deep queue up"), deep_ms=100),
         Path(50e6, 10e6, 20, short_ms=20),
         Path(40e6, 10e6, 30, ("deep queue up",), jitter_ms=10, cc="bbr", deep_ms=200),
         Path(16e6, 1e6, 30, ("deep queue down",), jitter_ms=5, deep_ms=200)]


def measure(number):
    path = PATHS[number % len(PATHS)]
    with room.taken_by(path) as stolen, Lab(congctl=path.cc, quiet=True) as lab:
        return {"result": nqtrace.run(lab, *paths.build(lab, path)), "stolen": stolen()}


def run(survey):
    phases = [saved["result"]["phases"][0]
              for _, saved in survey.each("intervals", measure, range(RUNS * len(PATHS)))]
    print("| path | mean RPM | spread | mean half-width | holds the mean |\n" + "|---" * 5 + "|")
    for number, path in enumerate(PATHS):
        scores = [phase["rpm"] for phase in phases[number::len(PATHS)]]
        bounds = [phase["rpm_interval"] for phase in phases[number::len(PATHS)]
                  if phase["rpm_interval"]]
        centre = mean(scores)
        held = sum(bound["low"] <= centre <= bound["high"] for bound in bounds)
        width = mean(bound["high"] - bound["low"] for bound in bounds) / 2
        print(f"| {path}; {', '.join(path.faults) or 'short queues'} | {centre:.0f} "
              f"| {stdev(scores) / centre:.1%} | {width / centre:.1%} | {held} of {len(scores)} |")
