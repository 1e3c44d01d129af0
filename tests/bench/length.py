"""The memory and the file of a long run, and whether `report` opens it."""

import json

from harness import nqtrace
from harness.lab import Lab

# Twenty times the probes and intervals a second, so that five minutes stand for a hundred.
HURRIED = ("--mps", 2000, "--id", 0.05, "--ptc", 100, "--hops", "off")


def peak_mb(lab, *args):
    process = lab.client.run("time", "-f", "%M", nqtrace.binary(lab), *args, timeout_s=700)
    return float(process.stderr) * 1024 / 1e6


def measure(lab, server, *args):
    """The peak memory and the file's size in MB, and how many probes were sent."""
    path = lab.directory / "long.json"
    resident_mb = peak_mb(lab, "-o", path, *args, *server.target)
    phase, = json.loads(path.read_text())["phases"]
    return (resident_mb, path.stat().st_size / 1e6,
            len(phase["probes"]) + phase["thinned"]["probe_count"])


def ten_minutes():
    with Lab(quiet=True) as lab:
        lab.shape()
        resident_mb, file_mb, probes = measure(lab, nqtrace.serve(lab), "--duration", 600,
                                               "--ptc", 50)
        yield f"peak resident memory of ten minutes, {probes} probes", f"{resident_mb:.1f} MB", (
            "at most 40 MB"), resident_mb <= 40
        yield "its file", f"{file_mb:.1f} MB"
        yield "memory of `report` on that", f"{peak_mb(lab, 'report', 'long.json'):.1f} MB"


def ten_times():
    with Lab(quiet=True) as lab:
        lab.shape(60e6, queue_ms=10)
        server = nqtrace.serve(lab, tls=False)
        short, long = (measure(lab, server, *HURRIED, "--duration", each) for each in (30, 300))
        for figure, first, second in zip(("memory", "file"), short, long):
            yield (f"{figure} at ten times the length, {short[2]} and {long[2]} probes",
                   f"{first:.1f} and {second:.1f} MB", "at most twice", second <= 2 * first)


def run():
    yield from ten_minutes()
    yield from ten_times()
