"""A queue in an ifb is this machine's, whichever qdisc holds it. The reference is `tc -s`."""

import json
from statistics import mean

import pytest

from machine.results import traced_phase

RATE_BPS = 6_000_000
BASE_MS = 20
LOAD = ("--inp", 4, "--mnp", 4, "--duration", 9, "--mad", 8, "--ptc", 15)
SHAPER = f"tbf rate {RATE_BPS} burst 3028 limit 3028"
UNMANAGED = "fq_codel target 2s interval 20s flows 65536"
WATCH = """while :; do
    echo "[$(cut -d' ' -f1 /proc/uptime), $(tc -s -j qdisc show dev ifb7)]"; sleep 0.023
done >/tmp/backlog &
cut -d' ' -f1 /proc/uptime >/tmp/start"""

# Not in CI: the mean of a short queue takes hundreds of readings, and so a long run.
pytestmark = pytest.mark.guests("unstable")


def shape_ingress(lab, *qdiscs):
    """Each of `qdiscs` is the child of the one before."""
    lab.run("client", """
        ip link add ifb7 up type ifb; tc qdisc add dev eth0 ingress
        tc filter add dev eth0 ingress matchall action mirred egress redirect dev ifb7""")
    for above, qdisc in enumerate(qdiscs):
        place = f"parent {above}:1" if above else "root"
        lab.run("client", f"tc qdisc add dev ifb7 {place} handle {above + 1}: {qdisc}")


def measure(lab, kind, *args):
    """The phase, and the mean backlog of the qdisc of that kind in its window, in ms."""
    # Starting tc hundreds of times takes the emulator a minute or two.
    phase = traced_phase(lab.measure(*LOAD, *args, before=WATCH, after="kill $!", timeout_s=300))
    start_s = float(lab.guest.run("cat /tmp/start").stdout)
    readings = map(json.loads, lab.guest.run("cat /tmp/backlog").stdout.splitlines())
    seen = [(at_s, qdisc) for at_s, qdiscs in readings
            if phase["window"]["start_s"] < at_s - start_s <= phase["window"]["end_s"]
            for qdisc in qdiscs if qdisc["kind"] == kind]
    # Not the shaper's rate: cake's `ingress` spends a part of that on what it drops.
    (first_s, first), (last_s, last) = seen[0], seen[-1]
    sent_bps = 8 * (last["bytes"] - first["bytes"]) / (last_s - first_s)
    held_ms = 8000 * mean(qdisc["backlog"] for _, qdisc in seen) / sent_bps
    print(f"tc: {held_ms:.1f} ms at {sent_bps:.0f} b/s; ours:",
          phase["breakdown"]["self_down"]["ingress_ms"])
    return phase, held_ms


def causes(phase):
    return {(finding["cause"], finding["direction"]) for finding in phase["findings"]}


@pytest.mark.parametrize("qdiscs, findings", [
    ((f"cake bandwidth {RATE_BPS} ingress",), set()),
    ((SHAPER, "fq_codel"), set()),
    ((SHAPER, f"{UNMANAGED} limit 80"), {("local_ingress_qdisc", "down")}),
], ids=["cake", "fq_codel", "deep flow queue"])
def test_only_downloads_wait_in_a_flow_queue(lab, qdiscs, findings):
    lab.netem(f"delay {BASE_MS / 2}ms")
    shape_ingress(lab, *qdiscs)

    phase, held_ms = measure(lab, qdiscs[-1].split()[0], "--direction", "down")

    assert phase["breakdown"]["self_down"]["ingress_ms"] == pytest.approx(held_ms, rel=0.15)
    assert phase["breakdown"]["foreign"]["ingress_ms"] == 0
    assert causes(phase) == findings


def test_a_flow_queue_here_does_not_turn_the_routers_queue_round(lab):
    lab.netem(f"delay {BASE_MS / 2}ms")
    lab.shape(RATE_BPS // 2, "bfifo limit 40000", at=["up"])
    shape_ingress(lab, SHAPER, f"{UNMANAGED} limit 120")

    phase, held_ms = measure(lab, "fq_codel")

    assert phase["breakdown"]["self_down"]["ingress_ms"] == pytest.approx(held_ms, rel=0.15)
    assert causes(phase) == {("local_ingress_qdisc", "down"), ("bufferbloat", "up")}


def test_netems_delay_is_no_queue_but_the_shaper_under_it_has_one(lab):
    shape_ingress(lab, "netem delay 150ms", SHAPER, "bfifo limit 60000")

    phase, held_ms = measure(lab, "bfifo", "--direction", "down")

    for lane in ("self_down", "foreign"):
        assert phase["breakdown"][lane]["ingress_ms"] == pytest.approx(held_ms, rel=0.15)
    assert causes(phase) == {("local_ingress_qdisc", "down")}
    assert "bfifo under tbf under netem on ifb7" in phase["verdict"]["advice"]
