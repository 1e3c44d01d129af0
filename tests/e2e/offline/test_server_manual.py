"""The limits in docs/server.md are those of `serve --help`."""

import re

from scenes.server_manual import MANUAL


def test_the_limits_are_those_of_the_help(here):
    """tests/unit/test_gate.c holds the program's own values to the same."""
    limits = here.call("serve", "--help").stdout.split("Limits")[1].split("RFC 8337")[0]

    helped = re.findall(r"(--[a-z-]+) [NT]\s.*?\((\d+)(s|min|)\)", limits, re.S)

    assert helped == re.findall(r"^\| `(--[a-z-]+)` \| (\d+) ?(s|min|)\b", MANUAL, re.M)
    assert [int(number) for _, number, _ in helped] == [4096, 1024, 100, 20, 30, 30, 10]
