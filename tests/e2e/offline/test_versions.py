"""The options that a version of HTTP rules out."""

import pytest

from harness import nqtrace
from harness.lab import NAME


@pytest.mark.parametrize("args, words", [
    (["--http", 3, "--lowat", "16k"], "a lowat is TCP's"),
    (["--http", 3, "--trace", "ebpf"], "only TCP"),
    (["--http", 3, "--cc", "vegas"], "cubic reno bbr"), (["--http", "1.0"], "not one of"),
    (["--http", "1.1", "--server-lowat", "16k"], "HTTP/2"),
    (["sweep", "--http", "1.1"], "needs HTTP/2"),
    (["--http", 3, "--proxy", "http://192.0.2.1"], "needs UDP")])
def test_what_a_version_cannot_do_is_refused(here, args, words):
    assert words in nqtrace.error_line(here.call(*args, NAME), 2)
