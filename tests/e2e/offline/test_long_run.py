"""A sweep too long for any result to hold."""

from harness import nqtrace


def test_a_sweep_that_no_file_could_hold_is_refused_before_it_starts(here):
    process = here.call("sweep", "--repeat", 100, "--cc", "cubic,reno", "nq.test:1")

    assert "1000 runs, and a result holds 500" in nqtrace.error_line(process, 2)
