"""The privileges and the hooks that each trace source needs."""

import pytest

from harness import nqtrace
from harness.host import NOBODY
from harness.nqtrace import BRIEF


def test_cap_bpf_with_cap_perfmon_is_enough_and_neither_alone_is(lab):
    lab.shape(queue_ms=20)
    server = nqtrace.serve(lab)

    def call(capabilities):
        return lab.client.run(*NOBODY, f"--inh-caps={capabilities}",
                              f"--ambient-caps={capabilities}", nqtrace.binary(lab), "--json",
                              "--trace", "ebpf", "--duration", 0.5, *server.target, check=False)

    result = nqtrace.good_result(call("+bpf,+perfmon"))
    assert (result["trace"]["source"], result["trace"]["reason"]) == ("ebpf", None)
    assert result["phases"][0]["breakdown"]["foreign"]["attributed"] > 0
    for alone in ("+bpf", "+perfmon"):
        assert "CAP_BPF with CAP_PERFMON" in nqtrace.error_line(call(alone), 1)


@pytest.mark.parametrize("hook, lost", [
    ("net_dev_queue", {"send_buffer", "qdisc"}),
    ("net_dev_start_xmit", {"qdisc", "network", "loss_recovery", "server"}),
    ("tcp_probe", {"network", "loss_recovery", "server", "receive_buffer"}),
    ("qdisc_dequeue", set()),
])
def test_a_missing_hook_costs_only_the_figures_that_need_it(lab, hook, lost):
    result = nqtrace.demo(lab, "--scenario", "qdisc", "--skip-hooks", hook, "--duration", 1)

    assert hook in result["trace"]["reason"]
    stages = result["phases"][0]["breakdown"]["self_up"]["stages_ms"]
    assert {stage for stage, ms in stages.items() if ms is None} == lost


def test_with_tracing_off_there_is_a_score_but_no_breakdown(lab):
    result = nqtrace.demo(lab, "--trace", "off", *BRIEF)

    (phase,) = result["phases"]
    assert phase["rpm"] > 0 and phase["verdict"] is None and phase["ecn"]["sent"] is None
    assert set(phase["breakdown"].values()) == {None}
