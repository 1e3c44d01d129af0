"""The CPU time that a virtual machine's host takes away. The lab's links stand still in it."""


def _ticks():
    with open("/proc/stat") as stat:
        ticks = [int(word) for word in stat.readline().split()[1:9]]
    return ticks[-1], sum(ticks)


def meter():
    """Returns a function that tells the share of the CPUs' time that the host has taken since."""
    before = _ticks()

    def stolen():
        taken, passed = (now - then for now, then in zip(_ticks(), before))
        return taken / max(passed, 1)
    return stolen
