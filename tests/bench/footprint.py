"""The client's CPU, memory and own delay on the `router` path, and how they grow."""

import json
from typing import NamedTuple

from harness import nqtrace
from harness.lab import Lab


class Cost(NamedTuple):
    cpu_s: float
    resident_mb: float
    phase: dict

    @property
    def samples(self):
        return len(self.phase["probes"]) + sum(len(s["samples"]) for s in self.phase["sockets"])


def measure(lab, server, *args):
    process = lab.client.run("time", "-f", "%U %S %M", nqtrace.binary(lab), "--json", *args,
                             *server.target, timeout_s=300)
    user_s, system_s, peak_kib = map(float, process.stderr.split())
    return Cost(user_s + system_s, peak_kib * 1024 / 1e6, json.loads(process.stdout)["phases"][0])


def run():
    with Lab(quiet=True) as lab:
        lab.shape()
        server = nqtrace.serve(lab)
        usual = measure(lab, server, "--duration", 20)
        yield "peak resident memory", f"{usual.resident_mb:.1f} MB", "under 20 MB", (
            usual.resident_mb < 20)

        for count, most_ms in ((1, 6), (16, 20)):
            stages = measure(lab, server, "--direction", "up", "--duration", 8, "--inp", count,
                             "--mnp", count).phase["breakdown"]["self_up"]["stages_ms"]
            ms = stages["client_app"] + stages["send_buffer"]
            yield f"our share of a self probe, {count} uploading", f"{ms:.1f} ms", (
                f"under {most_ms} ms"), ms < most_ms

        for name, args in (("duration", ("--duration", 200)),
                           ("connections", ("--duration", 20, "--inp", 10, "--inc", 10,
                                            "--mnp", 160))):
            larger = measure(lab, server, *args)
            # Samples thin out in a long run, so its CPU is held to the traffic instead.
            samples = larger.samples / usual.samples
            for figure, growth, bound in (
                    ("CPU", larger.cpu_s / usual.cpu_s, 10 if name == "duration" else samples),
                    ("memory", larger.resident_mb / usual.resident_mb, samples)):
                yield f"{figure} at ten times the {name}", f"{growth:.1f} times", (
                    f"at most {bound:.1f} times"), growth <= bound
