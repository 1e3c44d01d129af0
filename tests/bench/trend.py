"""The trend of a year of hourly results, each the size of a real 20 s test's."""

import json
import random
import subprocess

from harness import nqtrace
from harness.lab import Lab

FILES = 24 * 365


def run():
    chance = random.Random(1)
    with Lab(quiet=True) as lab:
        lab.delay(20)
        lab.shape(50e6, 50)
        result = nqtrace.run(lab, "--duration", 20, *nqtrace.serve(lab).target)
        began_s = result["started_unix_s"]
        result["started_unix_s"], result["phases"][0]["rpm"] = "@start", "@rpm"
        text = json.dumps(result, separators=",:")
        (lab.directory / "year").mkdir()
        for hour in range(FILES):
            lab.write(f"year/{hour}.json", text.replace('"@start"', str(began_s + 3600 * hour))
                      .replace('"@rpm"', str(chance.uniform(300, 900))))
        process = subprocess.run(
            ["time", "-f", "%e %M", nqtrace.binary(lab), "report", "year", "-o", "t.json", "-o",
             "t.csv", "-o", "t.html"], cwd=lab.directory, capture_output=True, text=True,
            check=True)
        assert len((lab.directory / "t.csv").read_text().splitlines()) == 1 + FILES
    seconds, peak_kib = map(float, process.stderr.split())
    peak_mb = peak_kib * 1024 / 1e6
    yield (f"{FILES} files of {len(text) / 1e3:.0f} kB", f"{seconds:.1f} s", "under 60 s",
           seconds < 60)
    yield "peak resident memory", f"{peak_mb:.0f} MB", "under 200 MB", peak_mb < 200
