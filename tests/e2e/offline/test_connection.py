"""Options of where and how to connect that cannot work."""

import pytest

from harness import nqtrace
from harness.lab import CLIENT_V4, NAME


@pytest.mark.parametrize("args, words", [
    (["-I", "nosuch0"], "nosuch0"),
    (["-6", "--bind", CLIENT_V4], "not IPv6"), (["--cacert", "absent.pem"], "absent.pem"),
    (["--inp", 20], "--mnp"),
])
def test_an_option_that_cannot_work_is_refused_before_the_test(here, args, words):
    assert words in nqtrace.error_line(here.call(*args, NAME), 2)
