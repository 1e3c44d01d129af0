"""Follow the advice, and the finding shrinks by four fifths: the cures that need an AQM."""

import re

from machine.lab import payload_bps

RATE_BPS = 6_000_000
LOAD = ("--inp", 4, "--mnp", 4, "--duration", 3, "--id", 0.5, "--ptc", 15)


def finding(lab, direction, cause):
    (phase,) = lab.measure("--direction", direction, *LOAD)["phases"]
    assert phase["verdict"] and phase["goodput_bps"][direction] > 0.75 * payload_bps(RATE_BPS)
    return next((each for each in phase["findings"] if each["cause"] == cause), {"ms": 0})


def test_sqm_cures_bufferbloat(lab):
    lab.netem("delay 10ms")
    lab.shape(RATE_BPS, "bfifo limit 150000")
    before = finding(lab, "up", "bufferbloat")
    assert "fq_codel or cake" in before["advice"] and before["direction"] == "up"

    lab.shape(RATE_BPS * 95 // 100, "cake", at=["up"])

    assert finding(lab, "up", "bufferbloat")["ms"] <= before["ms"] / 5


def test_a_shaper_before_a_policer_cures_its_loss(lab):
    lab.netem("delay 10ms")
    lab.run("transit", "nft 'table inet lab { chain forward { type filter hook forward priority 0; "
                       f"iifname down limit rate over {RATE_BPS // 8} bytes/second drop; }}; }}'")
    before = finding(lab, "up", "loss")
    assert "Shape the traffic" in before["advice"]

    lab.shape(RATE_BPS * 95 // 100, "cake", at=["up"])

    assert finding(lab, "up", "loss")["ms"] <= before["ms"] / 5


def test_the_command_cures_a_fifo_for_what_is_received(lab):
    lab.netem("delay 10ms")
    lab.run("client", f"""
        ip link add ifb7 up type ifb; tc qdisc add dev eth0 ingress
        tc filter add dev eth0 ingress matchall action mirred egress redirect dev ifb7
        tc qdisc add dev ifb7 root handle 1: tbf rate {RATE_BPS} burst 3028 limit 150000""")
    before = finding(lab, "down", "local_ingress_qdisc")

    lab.run("client", re.search("`(.*?)`", before["advice"])[1])

    assert finding(lab, "down", "local_ingress_qdisc")["ms"] <= before["ms"] / 5
