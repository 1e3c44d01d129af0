"""A test over a device that gives no transmit timestamps."""

from harness import nqtrace

LOAD = ("--inp", 4, "--mnp", 4, "--ptc", 30, "--duration", 3, "--id", 0.5)


def measure(lab, direction="up", as_nobody=True):
    result = nqtrace.run(lab, "--direction", direction, *LOAD, *nqtrace.serve(lab).target,
                         as_nobody=as_nobody)
    (phase,) = result["phases"]
    assert result["trace"]["source"] == "timestamps" and phase["unstamped"]["probes"] >= 20
    assert phase["breakdown"]["foreign"]["stages_ms"]["qdisc"] is None
    return result, phase
