"""Wrong usage gets one clear line and exit status 2."""

import pytest

from harness import nqtrace
from harness.lab import NAME


@pytest.mark.parametrize("args, culprit", [
    (["run", "--no-such-option", NAME], "--no-such-option"),
    (["run", "--direction", "sideways", NAME], "sideways"),
    (["run", "--duration", "soon", NAME], "--duration"),
    (["run", "--tmp", "101", NAME], "--tmp"),
    (["run", NAME, "--lowat"], "--lowat"),
    (["run"], "target"),
    (["run", f"ftp://{NAME}/"], "ftp"),
    (["run", f"{NAME}:70000"], "70000"),
    (["run", "https://[2001:db8::2/"], "2001:db8::2"),
    (["demo", "--scenario", "flood"], "flood"),
    (["serve", "--no-such-option"], "--no-such-option"),
], ids=lambda value: " ".join(value) if isinstance(value, list) else "named")
def test_wrong_usage_exits_2_and_names_the_culprit(here, args, culprit):
    process = here.call(*args)

    assert culprit in nqtrace.error_line(process, 2).lower()
    assert process.stdout == ""
