"""The figures of `run`, worked out again from its probes by the draft's formulas."""

import pytest

from harness import draft, nqtrace


@pytest.mark.parametrize("tls, percent", [(True, 95), (False, 80)], ids=["tls", "clear-text"])
def test_rpm_can_be_recomputed_from_the_raw_probes(lab, tls, percent):
    lab.shape(queue_ms=30)
    server = nqtrace.serve(lab, tls=tls)

    result = nqtrace.run(lab, "--duration", 4, "--id", 0.5, "--tmp", percent, *server.target)

    (phase,) = result["phases"]
    expected = draft.responsiveness(phase, tls, percent)
    # The tolerance is for rounding in the JSON.
    assert {name: phase[name] for name in expected} == pytest.approx(expected, rel=1e-3, abs=0.5)
    assert (phase["trimmed_mean_ms"]["tls_f"] is not None) == tls
