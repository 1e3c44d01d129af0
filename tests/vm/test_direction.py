"""Each direction's queue where a bottleneck lets new flows pass. The reference is `tc -s`."""

import json
from statistics import mean

import pytest

RATE_BPS = 6_000_000
LOAD = ("--inp", 4, "--mnp", 4, "--duration", 7, "--mad", 5, "--ptc", 15)
FIFO = "bfifo limit 75000"
WATCH = """while :; do
    echo "[$(cut -d' ' -f1 /proc/uptime), $(tc -n router -s -j qdisc show)]"; sleep 0.037
done >/tmp/backlog &
cut -d' ' -f1 /proc/uptime >/tmp/start"""

# Not in CI: a hundred readings of a short queue leave the reference itself a little off.
pytestmark = pytest.mark.guests("unstable")


@pytest.mark.parametrize("direction, down, up, trace", [
    ("down", "cake", "cake", "ebpf"), ("down", "cake", "cake", "timestamps"),
    ("both", "fq_codel", "cake", "ebpf"), ("both", "cake", FIFO, "ebpf"),
    ("both", FIFO, "cake", "ebpf"), ("both", "cake", FIFO, "timestamps")])
def test_each_queue_is_its_backlog(lab, direction, down, up, trace):
    lab.netem("delay 10ms")
    lab.shape(RATE_BPS, down, at=["down"])
    lab.shape(RATE_BPS, up, at=["up"])

    (phase,) = lab.measure(*LOAD, "--direction", direction, "--trace", trace, before=WATCH,
                           after="kill $!")["phases"]

    start_s = float(lab.guest.run("cat /tmp/start").stdout)
    readings = map(json.loads, lab.guest.run("cat /tmp/backlog").stdout.splitlines())
    roots = [qdisc for at_s, qdiscs in readings for qdisc in qdiscs if qdisc.get("root")
             and phase["window"]["start_s"] < at_s - start_s <= phase["window"]["end_s"]]
    backlog_ms = {way: mean(8000 * qdisc["backlog"] / RATE_BPS for qdisc in roots
                            if qdisc["dev"] == way) for way in ("down", "up")}
    print("tc:", backlog_ms, "ours:", phase["queueing_ms"])
    assert phase["queueing_ms"] == pytest.approx(backlog_ms, rel=0.1, abs=5)
