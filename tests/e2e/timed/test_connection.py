"""How soon the client tries another address, and stops at --max-bytes."""

import re
import time

import pytest

from harness import nqtrace, tools
from scenes.connection import fall_back_to_ipv4


def test_an_ipv6_address_that_leads_nowhere_falls_back_within_300_ms(lab):
    server = fall_back_to_ipv4(lab)

    first, second = tools.events(server, "request")[:2]
    assert 0.2 < second["at"] - first["at"] < 0.3


def test_max_bytes_bounds_the_traffic(lab):
    server = nqtrace.serve(lab)
    lab.shape(200_000_000, queue_ms=5)
    lab.router.nft("forward", "counter")
    started = time.monotonic()

    result = nqtrace.run(lab, "-s", "--max-bytes", "20MB", *server.target)

    forwarded = int(re.search(r"bytes (\d+)", lab.router.run("nft", "list", "ruleset").stdout)[1])
    assert forwarded == pytest.approx(20e6, rel=0.15) and time.monotonic() - started < 5
    down, up = result["phases"]
    assert down["goodput_bps"]["down"] > 0 and up["goodput_bps"]["up"] > 0
    assert "--max-bytes" in " ".join(result["warnings"])
