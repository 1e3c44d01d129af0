"""Runs the benchmarks named as arguments, or all of them, one at a time.

Each prints a table of medians and ratios taken in this one run. A missed target is shown, and is
no failure: the figures depend on the machine.
"""

import importlib
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "e2e"))

BENCHMARKS = ("goodput", "tracing", "cpu", "footprint", "promptness", "report", "repeatability",
              "crowding", "proxied", "asking", "watching", "versions", "trend", "length", "window")


def main(names):
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"no benchmark {', '.join(unknown)}; there are: {', '.join(BENCHMARKS)}")
    for name in names or BENCHMARKS:
        print(f"\n## {name}\n\n| figure | measured | target | met |\n|---|---|---|---|", flush=True)
        for figure, measured, *goal in importlib.import_module(name).run():
            target, met = goal or ("", None)
            verdict = {True: "yes", False: "NO", None: ""}[met]
            print(f"| {figure} | {measured} | {target} | {verdict} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
