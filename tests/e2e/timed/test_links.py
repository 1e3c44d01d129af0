"""Slow, lopsided and crowded links."""

import pytest

from harness import nqtrace
from harness.lab import payload_bps
from harness.nqtrace import BRIEF


def assert_rpm_or_reason(phase):
    assert bool(phase["rpm"]) != bool(phase["rpm_reason"])


def test_256_kbit_with_seconds_of_queue_is_not_inflated_by_buffers(lab):
    lab.shape(256_000, queue_ms=4000)
    server = nqtrace.serve(lab)
    other = nqtrace.serve(lab, "--listen", 4044, "--lowat", "off")

    # Each direction has its own queue, so one after the other they see the whole link.
    for direction, target in (("down", other), ("up", server)):
        (phase,) = nqtrace.run(lab, "--direction", direction, "--lowat", "off", "--time-limit", 8,
                               *target.target)["phases"]
        assert phase["goodput_bps"][direction] == pytest.approx(payload_bps(256_000), rel=0.1)
        assert_rpm_or_reason(phase)


@pytest.fixture
def lopsided(lab):
    """A server behind 100 Mb/s down and 1 up."""
    lab.shape(100_000_000, at=["down"])
    lab.shape(1_000_000, at=["up"])
    return nqtrace.serve(lab)


def test_probes_that_crowd_a_slow_uplink_get_a_warning(lab, lopsided):
    # The download's ACKs alone overfill this uplink, and 100 probes a second take half of it.
    crowded = nqtrace.run(lab, "--direction", "down", "--duration", 6, *lopsided.target)

    assert any("try --mps 10" in warning for warning in crowded["warnings"])


def test_1_mbit_up_with_100_down(lab, fills_link, lopsided):
    result = nqtrace.run(lab, "-s", "--duration", 6, "--mps", 10, *lopsided.target)

    down, up = result["phases"]
    fills_link(result, down, 100_000_000, 0.1)
    fills_link(result, up, 1_000_000, 0.1)
    assert_rpm_or_reason(down)
    assert_rpm_or_reason(up)


def test_twenty_clients_on_one_bottleneck_all_finish(lab):
    lab.shape(queue_ms=100)
    server = nqtrace.serve(lab)

    clients = [nqtrace.start(lab, *BRIEF, "--duration", 4, "--id", 1, *server.target)
               for _ in range(20)]

    for client in clients:
        (phase,) = nqtrace.good_result(client.wait())["phases"]
        assert phase["goodput_bps"]["down"] + phase["goodput_bps"]["up"] > 0
