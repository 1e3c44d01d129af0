"""The promises of the offline harness on which the other tests rely."""

import pytest

from harness.offline import Here


@pytest.mark.parametrize("script, words", [
    ('echo heap-use-after-free >"${ASAN_OPTIONS#log_path=}.1"', "heap-use-after-free"),
    ("ulimit -c 0; kill -ABRT $$", "crashed")], ids=["a sanitizer's report", "a crash"])
def test_a_fault_fails_the_test_though_nobody_reads_the_exit_status(script, words):
    with pytest.raises(AssertionError, match=words), Here() as here:
        here.run("sh", "-c", script, check=False)
