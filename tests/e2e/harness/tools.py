"""Starts the programs in tests/e2e/tools: the mock server, and the independent observers."""

import json
import signal
import statistics
import sys
from pathlib import Path

from . import certs
from .nqtrace import Server

TOOLS = Path(__file__).resolve().parents[1] / "tools"


def start(host, name, *args):
    return host.start(sys.executable, "-B", TOOLS / name, *args)


def json_lines(process):
    """The complete lines that it has printed so far."""
    return [json.loads(line) for line in process.stdout.split("\n")[:-1]]


def mock(lab, tls=True, certificate=None, port=443, tool="mock_server.py", **behaviour):
    """Start a server of tools/, which lists its behaviours, and return a Server."""
    if tls:
        certificate = certificate or certs.make(lab)
        behaviour |= {"cert": str(certificate.cert), "key": str(certificate.key)}
    told = lab.write(f"mock-{port}.json", json.dumps(behaviour | {"port": port}))
    process = start(lab.server, tool, told)
    process.wait_for_stderr("ready")
    return Server(process, port, certificate.cert if tls else None)


def plain(lab, **options):
    """As `mock`, over HTTP/1.1."""
    return mock(lab, tool="plain_server.py", **options)


def events(server, kind):
    """What a mock server has logged of one kind."""
    return [event for event in json_lines(server.process) if event["event"] == kind]


class QueueWatch:
    """What `ss` and `tc` say of a host's queues."""

    def __init__(self, host):
        self._process = start(host, "queue_watch.py")

    def most_bytes(self):
        """The most that one connection has carried so far."""
        return max((sample[3] for sample in json_lines(self._process)), default=0)

    def _during(self, start_unix_s, end_unix_s):
        return [sample for sample in json_lines(self._process)
                if start_unix_s < sample[0] <= end_unix_s]

    def means(self, *window):
        """The mean unsent bytes of the fullest socket, and the mean backlog of the qdisc."""
        samples = self._during(*window)
        return tuple(statistics.mean(sample[column] for sample in samples) for column in (1, 2))

    def rate_bps(self, *window):
        """Of the connection that has carried the most. On a busy host it is below the link's."""
        carrying = [sample for sample in self._during(*window) if sample[1]]
        return 8 * (carrying[-1][3] - carrying[0][3]) / (carrying[-1][0] - carrying[0][0])


class PauseWatch:
    """When a CPU of the machine stood still."""

    def __init__(self, host):
        self._process = start(host, "pause_watch.py")
        self._process.wait_for_stderr("ready")

    def share(self, start_unix_s, end_unix_s):
        """The part of this time in which any did."""
        assert self._process.status is None, self._process
        paused_s, counted_to = 0, start_unix_s
        for begin, end in sorted(json_lines(self._process)):
            end = min(end, end_unix_s)
            paused_s += max(end - max(begin, counted_to), 0)
            counted_to = max(counted_to, end)
        return paused_s / (end_unix_s - start_unix_s)


class LossWatch:
    """How long loss holds up the "requests" or "responses" that arrive at `host`."""

    def __init__(self, host, what):
        self._process = start(host, "loss_watch.py", what)
        self._process.wait_for_stderr("ready")

    def stop(self, port):
        """The wait of each HTTP/2 stream, in ms, on the connection to the server's `port`."""
        waits = json.loads(self._process.stop(signal.SIGINT).stdout)
        return {stream: ms for seen_on, stream, ms in waits if seen_on == port}
