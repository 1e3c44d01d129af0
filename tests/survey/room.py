"""Lets slow paths run side by side. The links are software, so their cost goes by their rates."""

import contextlib
import multiprocessing

from harness import steal
from harness.paths import CAUSES

# Well under one core: with more, the delay line queues and the client waits for a CPU.
# A faster path runs alone.
MOST_BPS = 250e6

_changed = multiprocessing.Condition()
_taken_bps = multiprocessing.Value("d", 0, lock=False)


@contextlib.contextmanager
def taken_by(path):
    """Yields a function that tells the share of the CPUs' time that the host has taken since."""
    # BBR offers a short queue twice what it passes, and a rule that drops needs unmerged packets.
    cost = 1 + (path.cc == "bbr") + any(CAUSES[fault] == "loss" for fault in path.faults)
    cost += path.routers == 2  # a program carries the packets: a tunnel or a proxy
    wanted_bps = min(round(cost * (path.down_bps + path.up_bps)), MOST_BPS)
    with _changed:
        _changed.wait_for(lambda: _taken_bps.value + wanted_bps <= MOST_BPS)
        _taken_bps.value += wanted_bps
    try:
        yield steal.meter()
    finally:
        with _changed:
            _taken_bps.value -= wanted_bps
            _changed.notify_all()
