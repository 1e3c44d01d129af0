"""Figures over many default runs. docs/testing.md says how to run it.

Each run is saved in FOLDER. One that is there already is not made again: today's rules are applied
to it, so a change to a rule is judged in seconds.
"""

import argparse
import importlib
import json
import multiprocessing
import subprocess
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "e2e"))

from harness.built import BINARY  # noqa: E402 (must follow the line above)

PARTS = ("causes", "intervals")
MOST_STOLEN = 0.05
MOST_TRIES = 4


def undisturbed(measure, number):
    """The path is this machine's software: while its host takes the CPUs away, it is another path.

    Whether a run is made again never depends on its result.
    """
    for spoiled in range(MOST_TRIES):
        saved = measure(number)
        if saved["stolen"] <= MOST_STOLEN:
            break
    return saved | {"spoiled": spoiled}


def fetch(job):
    file, measure, number = job
    if not file.exists():
        file.write_text(json.dumps(undisturbed(measure, number)))
    saved = json.loads(file.read_text())
    again = subprocess.run([BINARY, "report", "--rediagnose", "--json", "-"], check=True, text=True,
                           input=json.dumps(saved["result"]), stdout=subprocess.PIPE)
    return number, saved | {"result": json.loads(again.stdout)}


class Survey(argparse.Namespace):
    def each(self, part, measure, numbers):
        """Yields each number, in order, with what `measure` made of it."""
        self.folder.mkdir(parents=True, exist_ok=True)
        with multiprocessing.get_context("fork").Pool(self.at_once) as pool:
            spoiled = 0
            jobs = [(self.folder / f"{part}-{number}.json", measure, number) for number in numbers]
            for number, saved in pool.imap(fetch, jobs):
                spoiled += saved["spoiled"]
                yield number, saved
        print(f"\nruns made again, because the host took over {MOST_STOLEN:.0%} of the CPUs' time: "
              f"{spoiled}\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", choices=PARTS)
    parser.add_argument("--family", choices=("first", "second"),
                        help="of paths, for causes; by default half are from each")
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--paths", type=int, default=100)
    parser.add_argument("--at-once", type=int, default=6)
    survey = parser.parse_args(namespace=Survey())
    for part in [survey.only] if survey.only else PARTS:
        print(f"\n## {part}\n", flush=True)
        importlib.import_module(part).run(survey)


if __name__ == "__main__":
    main()
