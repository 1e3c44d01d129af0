"""What the small first window of HTTP/2 costs on a long, fast path, against the release's 4 MiB."""

import json
from functools import partial
from statistics import median

import rig
from harness import nqtrace
from harness.lab import Lab

RATE_BPS, RTT_MS = 300e6, 150
PAIRS = 11
MOST_COST = 0.03


def measure(lab, server, release, figures, today):
    """The bytes of a whole run, in which slow start counts; its goodput goes to `figures`."""
    lab.server.run("ip", "tcp_metrics", "flush", "all")
    # With the server's reports, the first window would be the large one.
    process = lab.client.run(nqtrace.binary(lab) if today else release, "--json", "--direction",
                             "down", "--duration", 8, "--server-trace", "off", *server.target)
    (phase,) = json.loads(process.stdout)["phases"]
    figures[today].append(phase["goodput_bps"]["down"])
    return sum(socket["payload_bytes"] for socket in phase["sockets"])


def run():
    figures = {True: [], False: []}
    with Lab(quiet=True) as lab:
        server = nqtrace.serve(lab)
        lab.shape(RATE_BPS, queue_ms=RTT_MS)
        lab.delay(RTT_MS)
        of_bytes = rig.cost_in_pairs(
            partial(measure, lab, server, nqtrace.released(lab), figures), PAIRS)
    for today, name in ((True, "goodput"), (False, "the release's goodput")):
        yield name, f"{median(figures[today]) / 1e6:.0f} Mb/s"
    of_goodput = rig.median_with_interval(
        [1 - ours / theirs for ours, theirs in zip(figures[True], figures[False])])
    for name, (cost, low, high) in (("goodput lost", of_goodput),
                                    ("bytes lost, slow start included", of_bytes)):
        yield (name, f"{cost:.1%} ({low:.1%} to {high:.1%})", f"under {MOST_COST:.0%}",
               cost < MOST_COST)
