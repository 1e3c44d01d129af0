"""`watch` against `ss`, `tc` and ping, on stock programs and a path with distance."""

import pytest

from harness import nqtrace, ping, watching
from shared import stock

pytestmark = [pytest.mark.timed, pytest.mark.accuracy]
RTT_MS = 30


@pytest.mark.parametrize("place", ["up", "client"], ids=["router", "own qdisc"])
def test_stock_programs_wait_as_long_as_their_queues_say(lab, place, record_property):
    lab.delay(RTT_MS)
    lab.shape(stock.RATE_BPS, queue_ms=300, at=[place])
    idle_ms = min(ping.idle_ms(lab))

    def run(host, script):
        return getattr(lab, host).run("sh", "-ec", script).stdout
    stock.start(run, lab.directory)
    scene = stock.observe(run, lab.directory, nqtrace.binary(lab), place == "client", gap_s=0.037)

    worst = stock.judge(scene, idle_ms if place == "client" else None)
    record_property("figure", f"watch, queue at {place}: {worst}")
