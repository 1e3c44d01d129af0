"""Whether each fault of a path took effect during a test, seen by tools other than nqtrace."""

import contextlib
import json
import threading
import time
from statistics import mean

from . import nqtrace, ping, tools
from .lab import FRAME_BYTES, SERVER_V4
from .link import DIRECTIONS, STAGES

# Within this factor of the least that counts, a fault may be named or not.
BORDER = 1.3
SHORT_QUEUE_MS = 30
# Where each queue is: the host, its device or "unsent", and the direction that drains it.
QUEUES = {"deep queue down": ("router", "down", "down"),
          "deep queue up": ("router", "up", "up"),
          "client fifo": ("client", "eth0", "up"),
          "client ingress fifo": ("client", "ifb7", "down"),
          "server fifo": ("server", "eth0", "down"),
          "client lowat off": ("client", "unsent", "up"),
          "server lowat off": ("server", "unsent", "down")}


def share_dropped(lab, way):
    """By the rules of `paths.drop`."""
    counts = lab.router.nft_counts() | lab.client.nft_counts()
    return counts[f"{way}_lost"] / max(counts[way], 1)


def _share_of_data(dropped, sent_bytes):
    """A count of packets would be watered down by the other direction's ACKs."""
    return dropped / max(1, dropped + sent_bytes / FRAME_BYTES)


def _mean_held_ms(watch, rate_bps, start_s, end_s):
    held = [size for at_s, size in tools.json_lines(watch) if start_s < at_s <= end_s]
    return 8000 * mean(held or [0]) / rate_bps


class Witness:
    """Of a path of the first family, by `tc`, `ss` and nftables."""

    def __init__(self, lab, path):
        self._lab, self._path = lab, path
        self._watches = {
            fault: tools.start(getattr(lab, QUEUES[fault][0]), "backlog_watch.py", QUEUES[fault][1])
            for fault in path.faults if fault in QUEUES}

    def measure(self, result):
        """For each fault, the mean wait in the result's window in ms, or the share dropped."""
        window = nqtrace.window_unix_s(result, result["phases"][0])
        return {fault: self._measure(fault, *window) for fault in self._path.faults} | {
            "dropped_at_short_queues": max(map(self._dropped_at_short_queue, DIRECTIONS))}

    def _dropped_at_short_queue(self, way):
        if f"deep queue {way}" in self._path.faults:
            return 0
        qdisc = json.loads(self._lab.router.run("tc", "-s", "-j", "qdisc", "show", "dev", way
                                                ).stdout)[0]
        return _share_of_data(qdisc["drops"], qdisc["bytes"])

    def _measure(self, fault, start_s, end_s):
        if fault == "server thinks":
            return self._path.think_ms
        if fault not in QUEUES:
            return share_dropped(self._lab, fault.split()[-1])
        return _mean_held_ms(self._watches[fault], self._path.rate_bps(QUEUES[fault][2]),
                             start_s, end_s)


class LinkWitness:
    """Of a path of the second family, by its link's counts, `ping` and `ss`."""

    def __init__(self, lab, link, path):
        self._lab, self._link, self._path = lab, link, path
        self._idle_ms = mean(ping.times_ms(
            lab.client.run("ping", "-n", "-i", 0.25, "-c", 5, SERVER_V4).stdout))
        self._unsent = tools.start(lab.server, "backlog_watch.py", "unsent")
        self._samples = []
        threading.Thread(target=self._sample, daemon=True).start()

    def measure(self, result):
        """The mean waits in the result's window in ms, and the shares dropped."""
        window = nqtrace.window_unix_s(result, result["phases"][0])
        before, after = (min(self._samples, key=lambda sample: abs(sample[0] - edge_s))[1]
                         for edge_s in window)
        queues = {name: after[name].since(before[name]) for name in after}
        return self._path.observe(self._lab, *window) | {
            "idle_ms": self._idle_ms,
            "unsent_ms": _mean_held_ms(self._unsent, self._path.down_bps, *window),
            "queue_ms": {name: queue.mean_wait_ms for name, queue in queues.items()},
            "dropped_at_short_queues": max(
                _share_of_data(queue.dropped, queue.sent_bytes)
                * (queue.mean_wait_ms < SHORT_QUEUE_MS) for queue in queues.values())}

    def _sample(self):
        with contextlib.suppress(FileNotFoundError):  # the lab has closed
            while True:
                self._samples.append((time.time(), {
                    f"{stage} {way}": self._link.counts(way, stage)
                    for stage in STAGES for way in DIRECTIONS}))
                time.sleep(0.1)


def strength(path, fault, measured):
    """What was measured of a fault, over the least that docs/attribution.md calls a finding."""
    if fault.startswith("deep queue"):
        two_frames_ms = 2 * 8000 * FRAME_BYTES / path.rate_bps(fault.split()[-1])
        least = max(SHORT_QUEUE_MS, two_frames_ms)
    elif fault.startswith("policer"):
        least = 0.02
    elif fault.startswith("random loss"):
        least = 0.003
    else:
        # A quarter of the probes' weight is on each direction's load, and half on new connections.
        least = path.harmless_ms * (4 if "lowat" in fault else 2 if "thinks" in fault else 1)
    return measured[fault] / least
