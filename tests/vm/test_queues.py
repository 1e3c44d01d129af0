"""Flow queueing and AQM at the bottleneck."""

from statistics import mean

import pytest

from machine.lab import FRAME_BYTES, Lab, payload_bps
from machine.results import traced_phase, traced_phases
from machine.share import not_in_ci, on_the_newer, on_the_older

RATE_BPS = 4_000_000
BASE_MS = 10
# A fixed number of flows fills the queue soonest.
FLOWS = 2
LOAD = ("--inp", FLOWS, "--mnp", FLOWS, "--id", "0.5", "--ptc", "15")


def bottleneck(lab, queue):
    lab.netem(f"delay {BASE_MS / 2}ms")
    lab.shape(RATE_BPS, queue)


@not_in_ci
def test_cake_and_fq_codel_score_ten_times_a_deep_fifo(guest):
    rpm = {}
    for queue in (f"bfifo limit {RATE_BPS // 8 // 2}", "cake", "fq_codel"):  # half a second
        with Lab(guest) as lab:
            bottleneck(lab, queue)
            phase = traced_phase(lab.measure(*LOAD, "--direction", "down", "--duration", "4"))
        # A short queue proves nothing on a link that is not full.
        assert phase["goodput_bps"]["down"] > 0.85 * payload_bps(RATE_BPS), queue
        rpm[queue.split()[0]] = phase["rpm"]
    assert min(rpm["cake"], rpm["fq_codel"]) > 10 * rpm["bfifo"], rpm


@on_the_older
def test_a_flows_own_queue_is_not_charged_to_the_server(lab):
    # With CoDel out of reach and the window capped, the round trip is the time that the link
    # takes to send every flow's window. A new connection passes that queue, unless it hashes to
    # the same bucket: with the default 1,024 that happens in one run of ten.
    window = 40
    rtt_ms = FLOWS * window * FRAME_BYTES * 8 / RATE_BPS * 1000
    bottleneck(lab, "fq_codel target 2s interval 20s flows 65536")
    lab.route_options(f"congctl cubic initcwnd {window} cwnd lock {window}")
    down, up = traced_phases(lab.measure(*LOAD, "--sequential", "--duration", "3"))
    for phase, lane in ((down, "self_down"), (up, "self_up")):
        stages_ms = phase["breakdown"][lane]["stages_ms"]
        assert phase["breakdown"]["foreign"]["total_ms"] < 2 * BASE_MS
        assert stages_ms["network"] == pytest.approx(rtt_ms, rel=0.1), lane
        assert stages_ms["server"] < 0.1 * (rtt_ms - BASE_MS), lane
        assert phase["verdict"]["owner"] == "network"


@on_the_newer
def test_fq_codel_marks_are_counted_in_both_directions(lab):
    bottleneck(lab, "fq_codel ecn")
    lab.request_ecn()
    ecn = traced_phase(lab.measure(*LOAD, "--duration", "3"))["ecn"]
    assert ecn["negotiated"] == "classic"
    assert set(ecn["findings"]) == {"marking_down", "marking_up"}
    # The router also marks what is still on its way when the client hangs up.
    marked = lab.statistics("down", "fq_codel")["ecn_mark"]
    assert 0.9 * marked <= ecn["received"]["ce"] <= marked
    assert ecn["ce_echoed"] > 0 and lab.statistics("up", "fq_codel")["ecn_mark"] > 0


@not_in_ci
def test_a_short_flow_queue_is_not_charged_to_the_server(lab):
    lab.netem(f"delay {BASE_MS / 2}ms")
    lab.shape(10_000_000, "cake")
    lab.request_ecn()
    phase = traced_phase(lab.measure("--inp", "4", "--mnp", "4", "--id", "0.4", "--ptc", "10",
                                     "--direction", "down", "--duration", "3"))
    # The sender's own TCP times the flow's queue, and not the response's wait for the window.
    rtt_ms = mean(sample["srtt_ms"] for socket in phase["sockets"]
                  for sample in socket["server"]["samples"]
                  if sample["t_s"] > phase["window"]["start_s"])
    # It also times an ACK's wait for a second segment, which is at most a turn of the four flows.
    turn_ms = 4 * FRAME_BYTES * 8000 / 10_000_000
    network_ms = phase["breakdown"]["self_down"]["stages_ms"]["network"]
    assert BASE_MS + 2 < rtt_ms - turn_ms < network_ms < rtt_ms + 2
