"""Follow the advice, and the finding shrinks by four fifths: the cures that need an AQM."""

import re

import pytest

from machine.lab import payload_bps
from machine.share import not_in_ci, on_the_older

RATE_BPS = 6_000_000
LOAD = ("--inp", 4, "--mnp", 4, "--duration", 3, "--id", 0.5, "--ptc", 15)


def finding(lab, direction, cause):
    (phase,) = lab.measure("--direction", direction, *LOAD)["phases"]
    assert phase["verdict"] and phase["goodput_bps"][direction] > 0.75 * payload_bps(RATE_BPS)
    return next((each for each in phase["findings"] if each["cause"] == cause), {"ms": 0})


@pytest.mark.parametrize("direction, device", [pytest.param("up", "WAN", marks=on_the_older),
                                               pytest.param("down", "LAN", marks=not_in_ci)])
def test_the_printed_cake_command_cures_bufferbloat(lab, record_property, direction, device):
    """The queue is in the transit host, as in a modem, and the command goes on the router."""
    lab.qdisc("netem delay 20ms", at=["down" if direction == "up" else "server"])
    lab.run("transit", f"tc qdisc add dev {direction} root tbf rate {RATE_BPS} burst 3028 "
                       "limit 150000")
    (before,) = lab.measure("--direction", direction, *LOAD)["phases"]
    command = re.search("`(.*?)`", before["verdict"]["advice"])[1]

    lab.run("router", command.replace(device, direction))

    # A shaper behind the link cannot stop slow start from filling the FIFO for the first 2 s.
    (after,) = lab.measure("--direction", direction, *LOAD, "--duration", 7, "--id", 1)["phases"]
    queue = sum(after["queueing_ms"].values()) / sum(before["queueing_ms"].values())
    goodput = after["goodput_bps"][direction] / before["goodput_bps"][direction]
    record_property("figure", f"{command}: {queue:.0%} of the queue, {goodput:.0%} of the goodput")
    assert before["bottleneck"]["ttl"] == (3 if direction == "up" else 2)
    assert queue <= 0.2 and goodput >= 0.85


@not_in_ci
def test_a_shaper_before_a_policer_cures_its_loss(lab):
    lab.netem("delay 10ms")
    lab.run("transit", "nft 'table inet lab { chain forward { type filter hook forward priority 0; "
                       f"iifname down limit rate over {RATE_BPS // 8} bytes/second drop; }}; }}'")
    before = finding(lab, "up", "loss")
    assert "Shape the traffic" in before["advice"]

    lab.shape(RATE_BPS * 95 // 100, "cake", at=["up"])

    assert finding(lab, "up", "loss")["ms"] <= before["ms"] / 5


@not_in_ci
def test_the_command_cures_a_fifo_for_what_is_received(lab):
    lab.netem("delay 10ms")
    lab.run("client", f"""
        ip link add ifb7 up type ifb; tc qdisc add dev eth0 ingress
        tc filter add dev eth0 ingress matchall action mirred egress redirect dev ifb7
        tc qdisc add dev ifb7 root handle 1: tbf rate {RATE_BPS} burst 3028 limit 150000""")
    before = finding(lab, "down", "local_ingress_qdisc")

    lab.run("client", re.search("`(.*?)`", before["advice"])[1])

    assert finding(lab, "down", "local_ingress_qdisc")["ms"] <= before["ms"] / 5
