"""Lets slow paths run side by side. The links are software, so their cost goes by their rates."""

import contextlib
import multiprocessing

from harness.paths import CAUSES

# Well under one core: with more, the delay line queues and the client waits for a CPU.
# A faster path runs alone.
MOST_BPS = 250e6

_changed = multiprocessing.Condition()
_taken_bps = multiprocessing.Value("d", 0, lock=False)


def _ticks():
    """The CPUs' time so far: what a virtual machine's host took, and all."""
    with open("/proc/stat") as stat:
        ticks = [int(word) for word in stat.readline().split()[1:9]]
    return ticks[-1], sum(ticks)


@contextlib.contextmanager
def taken_by(path):
    """Yields a function that tells the share of the CPUs' time that the host has taken since."""
    # BBR offers a short queue twice what it passes, and a rule that drops needs unmerged packets.
    cost = 1 + (path.cc == "bbr") + any(CAUSES[fault] == "loss" for fault in path.faults)
    wanted_bps = min(round(cost * (path.down_bps + path.up_bps)), MOST_BPS)
    with _changed:
        _changed.wait_for(lambda: _taken_bps.value + wanted_bps <= MOST_BPS)
        _taken_bps.value += wanted_bps
    before = _ticks()

    def stolen():
        taken, passed = (now - then for now, then in zip(_ticks(), before))
        return taken / passed

    try:
        yield stolen
    finally:
        with _changed:
            _taken_bps.value -= wanted_bps
            _changed.notify_all()
