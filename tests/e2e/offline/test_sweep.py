"""The plans that `sweep` refuses."""

import pytest

from harness import nqtrace


@pytest.mark.parametrize("args, words", [
    (["--lowat", "16k,tiny"], "tiny"), (["--cc", "cubic,nonesuch"], "nonesuch"),
    (["--direction", "both"], "up (the default) or down"),
    (["--server-lowat", "16k"], "--direction down, --lowat"),
    (["--direction", "down", "--server-trace", "off"], "needs the reports"),
    (["--direction", "down", "--cc", "a b"], "not the name of a congestion control"),
    (["-o", "s.prom"], ".json, .csv, .html")])
def test_a_bad_plan_is_refused_before_the_first_run(here, args, words):
    assert words in nqtrace.error_line(here.call("sweep", *args, "demo", timeout_s=5), 2)
