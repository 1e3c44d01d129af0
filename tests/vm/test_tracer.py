"""The tracer on each kernel, against a delay that netem adds."""

from statistics import median

import pytest

from machine.results import traced_phase, unseen_stages
from machine.share import not_in_ci, on_the_newer, on_the_older

RATE_BPS = 4_000_000
DELAY_MS = 50
# At this rate the default share of the goodput would allow too few probes to count.
UPLOAD = ("--direction", "up", "--duration", "2.5", "--id", "0.5", "--ptc", "25")


def queue_at_the_client(lab, kind, delay_ms):
    """Make the client's own queue the only one, so the network takes netem's delay and no more."""
    lab.netem(f"delay {delay_ms / 2}ms")
    lab.shape(RATE_BPS, kind, at=["client"])
    # With ECN the queue drops nothing. Part of the wait for a resend would count as network.
    lab.request_ecn()


@pytest.fixture
def long_path(lab):
    queue_at_the_client(lab, "cake", DELAY_MS)
    return lab


def assert_delay_is_network_base(phase):
    for lane in (phase["breakdown"]["foreign"], phase["breakdown"]["self_up"]):
        assert lane["stages_ms"]["network"] == pytest.approx(DELAY_MS, abs=2)
        assert lane["network_base_ms"] == pytest.approx(DELAY_MS, abs=2)
        assert lane["network_queueing_ms"] < 2
        assert lane["stages_ms"]["server"] < 2


def test_every_hook_loads_and_netem_is_base_delay(long_path):
    assert median(long_path.ping_ms()) == pytest.approx(DELAY_MS, abs=2)
    long_path.serve(tls=True)
    result = long_path.measure(*UPLOAD)
    assert (result["trace"]["source"], result["trace"]["reason"]) == ("ebpf", None)
    assert result["idle"]["latency_ms"] == pytest.approx(DELAY_MS, abs=2)
    phase = traced_phase(result)
    assert unseen_stages(phase) == set()
    assert_delay_is_network_base(phase)


@on_the_newer
def test_a_skipped_hook_costs_only_its_stages(long_path):
    result = long_path.measure(*UPLOAD, "--skip-hooks", "net_dev_queue")
    assert result["trace"]["source"] == "ebpf"
    for word in ("net_dev_queue", "send_buffer", "qdisc"):
        assert word in result["trace"]["reason"]
    phase = traced_phase(result)
    assert unseen_stages(phase) == {"send_buffer", "qdisc"}
    assert_delay_is_network_base(phase)


def test_socket_timestamps_give_the_breakdown(long_path):
    result = long_path.measure(*UPLOAD, "--trace", "timestamps")
    assert result["trace"]["source"] == "timestamps"
    phase = traced_phase(result)
    assert unseen_stages(phase) == {"loss_recovery"}
    assert_delay_is_network_base(phase)


@on_the_older
def test_a_qdisc_that_never_queues_is_named(lab):
    lab.netem("delay 5ms")
    lab.shape(RATE_BPS, "cake", at=["up"])
    lab.qdisc("fq_codel", at=["client"])
    assert traced_phase(lab.measure(*UPLOAD))["qdisc"] == "fq_codel"


@pytest.mark.parametrize("kind", [pytest.param("cake", marks=not_in_ci),
                                  pytest.param("fq_codel", marks=on_the_newer)])
def test_the_wait_in_the_clients_qdisc_is_not_network(lab, kind):
    queue_at_the_client(lab, kind, delay_ms=10)
    phase = traced_phase(lab.measure(*UPLOAD))
    # fq_codel cannot shape, so it sits under tbf, and the tracer sees only a root qdisc.
    assert phase["qdisc"] == {"cake": "cake", "fq_codel": "tbf"}[kind]
    stages_ms = phase["breakdown"]["self_up"]["stages_ms"]
    # Behind its own flow's load, a request waits for a good part of one frame's 3 ms at least.
    assert stages_ms["qdisc"] > 1.5
    assert stages_ms["network"] == pytest.approx(10, abs=2)
    assert any(sample["qdisc_backlog_bytes"]
               for socket in phase["sockets"] for sample in socket["samples"])
