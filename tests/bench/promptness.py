"""How soon the first packet leaves, and whether load delays foreign probes inside the client."""

import time
from statistics import median, quantiles

import rig
from harness import nqtrace
from harness.lab import NAME


def first_packet_ms(lab):
    """With no server the run ends at its first SYN, so this also counts start-up and exit."""
    started = time.time()
    process = lab.router.run(nqtrace.binary(lab), "--trace", "ebpf", "-o", "r.json", NAME,
                             check=False)
    assert "refused" in process.stderr, process
    return 1000 * ((lab.directory / "r.json").stat().st_mtime - started)


def run():
    with rig.back_to_back() as lab:
        ms = median(first_packet_ms(lab) for _ in range(9))
        yield "start to first packet, with eBPF", f"{ms:.0f} ms", "under 150 ms", ms < 150

        # The client may use every core, and the server only one.
        server = nqtrace.serve(lab, under=rig.ON_SERVER_CORE)
        for direction in ("down", "up"):
            probes = rig.phase(lab, server, "--direction", direction, under=())["probes"]
            ms = quantiles([probe["stages_ms"]["client_app"] for probe in probes
                            if probe["kind"] == "foreign" and probe["stages_ms"]], n=20)[-1]
            yield f"95th percentile of a foreign probe's `client_app`, unshaped, {direction}", (
                f"{ms:.2f} ms"), "under 1 ms", ms < 1
