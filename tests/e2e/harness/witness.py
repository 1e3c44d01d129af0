"""Whether each fault of a path took effect during a test, seen by `tc`, `ss` and nftables."""

from statistics import mean

from . import nqtrace, tools
from .lab import FRAME_BYTES

SHORT_QUEUE_MS = 30
# Where each queue is: the host, its device or "unsent", and the direction that drains it.
QUEUES = {"deep queue down": ("router", "down", "down"),
          "deep queue up": ("router", "up", "up"),
          "client fifo": ("client", "eth0", "up"),
          "client ingress fifo": ("client", "ifb7", "down"),
          "server fifo": ("server", "eth0", "down"),
          "client lowat off": ("client", "unsent", "up"),
          "server lowat off": ("server", "unsent", "down")}


class Witness:
    def __init__(self, lab, path):
        self._lab, self._path = lab, path
        self._watches = {
            fault: tools.start(getattr(lab, QUEUES[fault][0]), "backlog_watch.py", QUEUES[fault][1])
            for fault in path.faults if fault in QUEUES}

    def measure(self, result):
        """For each fault, the mean wait in the result's window in ms, or the share dropped."""
        return {fault: self._measure(fault, *nqtrace.window_unix_s(result, result["phases"][0]))
                for fault in self._path.faults}

    def _measure(self, fault, start_s, end_s):
        if fault == "server thinks":
            return self._path.think_ms
        if fault not in QUEUES:
            way = fault.split()[-1]
            counts = self._lab.router.nft_counts() | self._lab.client.nft_counts()
            return counts[f"{way}_lost"] / max(counts[way], 1)
        held = [size for at_s, size in tools.json_lines(self._watches[fault])
                if start_s < at_s <= end_s]
        return 8000 * mean(held or [0]) / self._path.rate_bps(QUEUES[fault][2])


def strength(path, fault, measured):
    """What was measured of a fault, over the least that docs/attribution.md calls a finding."""
    harmless_ms = max(5, (path.rtt_ms + path.jitter_ms) / 10)
    if fault.startswith("deep queue"):
        two_frames_ms = 2 * 8000 * FRAME_BYTES / path.rate_bps(fault.split()[-1])
        least = max(SHORT_QUEUE_MS, two_frames_ms)
    elif fault.startswith("policer"):
        least = 0.02
    elif fault.startswith("random loss"):
        least = 0.003
    else:
        # A quarter of the probes' weight is on each direction's load, and half on new connections.
        least = harmless_ms * (4 if "lowat" in fault else 2 if "thinks" in fault else 1)
    return measured[fault] / least
