"""Checks that hold for every good result."""


def traced_phases(result):
    """Return the phases, once it is clear that their probes were followed, with CPU to spare."""
    for phase in result["phases"]:
        finished = [probe for probe in phase["probes"] if probe["outcome"] == "ok"]
        attributed = [probe for probe in finished if probe["stages_ms"]]
        assert len(finished) >= 50
        assert len(attributed) >= 0.98 * len(finished)
        assert phase["cpu"]["busiest_thread_ratio"] < 0.5
    return result["phases"]


def traced_phase(result):
    """As `traced_phases`, for a result with one phase."""
    phase, = traced_phases(result)
    return phase


def unseen_stages(phase):
    """The stages that are null in the breakdown of any kind of probe."""
    return {stage for lane in phase["breakdown"].values() if lane
            for stage, mean_ms in lane["stages_ms"].items() if mean_ms is None}
