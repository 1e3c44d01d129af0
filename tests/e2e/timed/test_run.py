"""A run ends as soon as its figures are steady."""

from harness import nqtrace


def test_a_steady_path_ends_the_test_early_with_high_confidence(lab):
    lab.shape(queue_ms=20)
    server = nqtrace.serve(lab)

    result = nqtrace.run(lab, "--direction", "down", "--id", 0.5, "--inp", 4, "--mnp", 4,
                         "--sdt", 10, "--time-limit", 20, *server.target)

    (phase,) = result["phases"]
    assert phase["confidence"] == {"goodput": "high", "responsiveness": "high"}
    assert phase["window"]["end_s"] < 20
