"""The mistakes that `watch` refuses."""

import pytest

from harness import nqtrace


@pytest.mark.parametrize("args, words", [
    (["--pid", 4_000_000], "no such process"), (["--port", "80,0"], "from 1 to 65535"),
    (["--port", ",".join(map(str, range(1, 17))), "--port", 99], "more than 16"),
    (["--cgroup", "/etc"], "/etc is not a cgroup"), (["--"], "no command follows"),
    (["--pid", 1, "--", "true"], "cannot be used with a command"),
    (["curl"], "unexpected argument"),
    (["--json", "--events"], "both need standard output"), (["-o", "x.txt"], ".csv, .prom, .html"),
    (["-o", "/no/where.json", "--", "touch", "ran"], "cannot write")])
def test_a_mistake_is_named_before_anything_runs(here, args, words):
    assert words in nqtrace.error_line(here.call("watch", *args), 2)
    assert not (here.directory / "ran").exists()
