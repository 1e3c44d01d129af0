"""The demo's paths, and commands run on them."""

import pytest

from harness import built, ping
from harness.lab import SERVER_V4

# Mb/s down and up, and the round trip, as the manual gives them.
PATHS = {"lan": (20, 20, 0), "dsl": (16, 1, 30), "cable": (200, 20, 20), "lte": (40, 10, 40),
         "satellite": (20, 3, 600)}


def on_demo_path(lab, name, *command, **options):
    return lab.client.run(built.tool("on_demo_path"), name, *command, **options)


def demo_pings_ms(lab, name, count):
    return ping.times_ms(on_demo_path(lab, name, "ping", "-n", "-i", 0.011, "-c", count,
                                      SERVER_V4).stdout)


def as_stated(rtt_ms):
    return pytest.approx(rtt_ms, rel=0.03, abs=1)
