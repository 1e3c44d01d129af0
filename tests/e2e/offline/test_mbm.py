"""The plan of RFC 8337's tests."""

from harness import nqtrace
from scenes.mbm import TARGET


def test_the_plan_gives_the_figures_of_the_rfc_and_states_its_adjustments(here):
    def plan(*args):
        return here.call("mbm", "plan", *TARGET, *args).stdout

    whole = nqtrace.parse(plan("--json"))

    assert [whole["model"][key] for key in ("target_window_size", "target_run_length",
                                            "min_packets_to_pass")] == [11, 363, 354]
    assert len(whole["tests"]) == 12
    assert "82 bursts" in plan("--share", "40%", "--test", "sustained-bursts")
    text = " ".join(plan("--model", "queueless", "--derate", 0.5, "--alpha", 0.01).split())
    for words in ("queueless", "44% of the reference", "bursts derated to 0.5", "alpha 0.01"):
        assert words in text
