"""The link of user/lab/link.h, in a router of the lab."""

import operator
import struct
from typing import NamedTuple

from . import built

DIRECTIONS = ("up", "down")
DISCIPLINES = ("fifo", "fq_codel", "fq_codel_ecn")
STAGES = ("shaper", "radio")


class Counts(NamedTuple):
    """struct queue_counts."""

    arrived: int
    dropped: int
    marked: int
    sent: int
    sent_bytes: int
    waited_ns: int

    @property
    def mean_wait_ms(self):
        return self.waited_ns / 1e6 / max(1, self.sent)

    def since(self, earlier):
        return Counts(*map(operator.sub, self, earlier))


def millionths(value):
    """Nanoseconds from milliseconds, or parts in a million from a share."""
    return round(value * 1e6)


class Link:
    """client -- radio -- shaper -- distance -- server, for what `router` forwards.

    An argument marked * is one value for both directions, or a pair (down, up).
    Distance: `rtt_ms`, `jitter_ms` and `bunch_ms`, as for `Lab.delay`.
    Shaper: `rate_bps`*, and a queue with a `discipline` that holds `queue_ms`*: by default 100
    in a FIFO, and 1,000 under CoDel.
    Radio: the directions take turns on `airtime_bps`, each with a FIFO of `airtime_queue_ms`.
    Absences: nothing is sent for `away_ms`* of each `period_ms`.
    Dozing: after `doze_after_ms` of quiet, what goes down waits for a beacon, each `beacon_ms`.
    Reordering: `late_share`* of the packets come `late_ms` late.
    Other people's traffic: from `busy_from_s` on, it keeps `busy_ms`* of queue ahead of ours,
    and takes `busy_share` of the shaper's rate in that direction.
    """

    def __init__(self, router, counts_path, *, rtt_ms=0, jitter_ms=0, bunch_ms=0, rate_bps=0,
                 discipline="fifo", queue_ms=None, airtime_bps=0, airtime_queue_ms=100, away_ms=0,
                 period_ms=1000, doze_after_ms=0, beacon_ms=102.4, late_share=0, late_ms=0,
                 busy_ms=0, busy_share=0.5, busy_from_s=0):
        if queue_ms is None:
            queue_ms = 100 if discipline == "fifo" else 1000
        fields = {name: millionths(value) for name, value in {
            "delay.least_ns": rtt_ms / 2, "delay.jitter_ns": jitter_ms, "delay.bunch_ns": bunch_ms,
            "airtime_queue_ns": airtime_queue_ms, "period_ns": period_ms, "late_ns": late_ms,
            "doze_after_ns": doze_after_ms, "beacon_ns": beacon_ms if doze_after_ms else 0,
            "busy_from_ns": 1000 * busy_from_s, "busy_ppm": busy_share}.items()}
        fields.update(airtime_bps=round(airtime_bps), discipline=DISCIPLINES.index(discipline))
        for name, value, convert in (
                ("rate_bps", rate_bps, round), ("queue_ns", queue_ms, millionths),
                ("away_ns", away_ms, millionths), ("late_ppm", late_share, millionths),
                ("busy_ns", busy_ms, millionths)):
            down, up = value if isinstance(value, tuple) else (value, value)
            fields.update({f"down_{name}": convert(down), f"up_{name}": convert(up)})
        self._counts_path = counts_path
        self.process = router.start(built.tool("delay_line"), counts_path,
                                    *(f"{name}={value}" for name, value in fields.items()))
        self.process.wait_for_stderr("ready")

    def counts(self, direction, stage="shaper"):
        """The packets so far at the queue of the "shaper" or the "radio", going "down" or "up"."""
        queues = list(struct.iter_unpack("6q", self._counts_path.read_bytes()))
        return Counts(*queues[len(STAGES) * DIRECTIONS.index(direction) + STAGES.index(stage)])

    def stop(self):
        self.process.stop()
