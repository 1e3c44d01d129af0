"""The survey's second family: seeded paths with the faults of radios, neighbours and middleboxes.

Each kind is a class. It knows how it is built, and what a test of it may truly say.
"""

import random
import sys
from statistics import mean

from . import nginx, nqtrace, paths, ping, proxies, tools, vpn, witness
from .lab import FRAME_BYTES, SERVER_V4
from .link import DIRECTIONS
from .witness import BORDER, SHORT_QUEUE_MS

NGINX_LOWAT_BYTES = 16384
NGINX_WINDOW_BYTES = 65536


class Healthy(paths.Path):
    """FQ-CoDel each way, unless a kind's `vary` changes `link`: the arguments of `Lab.link`."""

    name = "healthy AQM"
    cause = None  # or the condition that the path is built to have
    direction = None
    routers = 1
    link_at = 0
    versions = ("2", "1.1", "3")
    nginx_directives = "http2_body_preread_size 4m; client_body_buffer_size 4m;"

    def __init__(self, seed):
        self._chance = chance = random.Random(f"field {seed}")
        down_bps = self._spread(12e6, 60e6)
        super().__init__(down_bps, down_bps / self._spread(1, 4), self._spread(10, 60),
                         cc=chance.choice(["cubic", "cubic", "bbr"]),
                         short_ms=chance.uniform(10, 20), deep_ms=self._spread(120, 400))
        self.http = chance.choices(self.versions, weights=(70, 15, 15)[:len(self.versions)])[0]
        self.nginx = chance.random() < 0.4 and self.http != "3"
        self.root = chance.random() < 0.6
        self.link = {"discipline": "fq_codel"}
        self.detail = ""
        self.vary()

    def __str__(self):
        return (f"{super().__str__()}, {self.link['discipline']}, HTTP/{self.http}"
                + ", nginx" * self.nginx + ", no root" * (not self.root))

    @property
    def put_in(self):
        return f"{self.name}: {self.detail}" if self.detail else self.name

    @property
    def causes(self):
        return {self.cause} - {None}

    @property
    def directions(self):
        return {self.cause: self.direction} if self.direction else {}

    @property
    def in_place(self):
        return {"server lowat", "client lowat"} | (
            {"fq_codel"} if self.link["discipline"] != "fifo" else set())

    def vary(self):
        pass

    def build(self, lab):
        """Make the path. Return the arguments with which a client tests it."""
        for host in (lab.client, lab.server):
            host.sysctl("net.ipv4.tcp_ecn", int(self.link["discipline"] == "fq_codel_ecn"))
        lab.link(lab.routers[self.link_at],
                 **{"rtt_ms": self.rtt_ms, "rate_bps": (self.down_bps, self.up_bps)} | self.link)
        server = self.serve(lab)
        self.complete(lab, server)
        return ("--http", self.http, *server.target)

    def serve(self, lab, under=()):
        if not self.nginx:
            return nqtrace.serve(lab, *["--http3"] * (self.http == "3"), under=under)
        lab.server.sysctl("net.ipv4.tcp_notsent_lowat", NGINX_LOWAT_BYTES)
        return nginx.serve(lab, directives=self.nginx_directives + nginx.UPLOADS.format(0),
                           under=under)

    def complete(self, lab, server):
        """Add what the link cannot do."""

    def witness(self, lab):
        return witness.LinkWitness(lab, lab.links[lab.routers[self.link_at]], self)

    def observe(self, lab, start_unix_s, end_unix_s):
        """What this kind measures of its own fault, after a test with that window."""
        return {}

    def strength(self, measured):
        """Of `cause`. Most kinds cannot fail to form."""
        return BORDER

    def strengths(self, measured):
        # Sixteen flows can hold a queue against CoDel, and nginx's 16 kB each is a backlog on a
        # slow link. Neither was put in, so a test may name them and need not.
        sizes = {"bufferbloat": min(1, self._queue_ms(measured) / SHORT_QUEUE_MS),
                 "server_send_buffer":
                     self.nginx and min(1, measured["unsent_ms"] / (4 * self.harmless_ms))}
        return sizes | ({self.cause: self.strength(measured)} if self.cause else {})

    def _queue_ms(self, measured):
        return max(measured["queue_ms"].values())

    def _spread(self, least, most):
        return paths.spread(self._chance, least, most)

    def _short_fifo(self):
        self.link.update(discipline="fifo", queue_ms=self.short_ms)

    def _either_queue(self):
        if self._chance.random() < 0.5:
            self._short_fifo()

    def _some_directions(self, value):
        ways = self._chance.choice(["down", "up", "both ways", "both ways"])
        return ways, (value * (ways != "up"), value * (ways != "down"))

    def _one_direction(self, value, other):
        self.direction = self._chance.choice(DIRECTIONS)
        return (value, other) if self.direction == "down" else (other, value)


class Marking(Healthy):
    name = "healthy AQM with ECN"

    def vary(self):
        self.link["discipline"] = "fq_codel_ecn"
        self.cc = "cubic"  # BBR ignores the marks


class Stalls(Healthy):
    name = cause = "stalls"

    def vary(self):
        away_ms = self._spread(100, 400)
        period_ms = away_ms / self._chance.uniform(0.12, 0.3)
        ways, each_ms = self._some_directions(away_ms)
        self._either_queue()
        self.link.update(away_ms=each_ms, period_ms=period_ms)
        self.detail = f"{away_ms:.0f} ms in {period_ms:.0f}, {ways}"

    def strength(self, measured):
        mean_wait_ms = max(self.link["away_ms"]) ** 2 / (2 * self.link["period_ms"])
        return max(1, mean_wait_ms / self.harmless_ms)

    def _queue_ms(self, measured):
        return 0  # the wait in it is the stall


class Dozing(Healthy):
    """A load keeps the radio awake, so only the idle probes wait."""

    name, cause = "dozing", "stalls"

    def vary(self):
        self.rtt_ms = self._spread(30, 80)
        self.link["doze_after_ms"] = self.rtt_ms * self._chance.uniform(0.3, 0.8)
        self.detail = f"after {self.link['doze_after_ms']:.0f} ms"

    def strength(self, measured):
        return 1

    def strengths(self, measured):
        """That condition says that the idle probes read high, and names power saving."""
        return super().strengths(measured) | {"link_busy": 1}


class DeepQueue(Healthy):
    """For the kinds in which a queue is put in."""

    cause = "bufferbloat"

    def strength(self, measured):
        return self._queue_ms(measured) / SHORT_QUEUE_MS


class SharedAirtime(DeepQueue):
    name = "shared airtime"

    def vary(self):
        self.down_bps = self.up_bps = min(self.down_bps, 40e6)
        self.link.update(airtime_bps=self.down_bps / 0.9, airtime_queue_ms=self.deep_ms)
        self.detail = f"{self.link['airtime_bps'] / 1e6:.0f} Mb/s, {self.deep_ms:.0f} ms"


class Reordering(Healthy):
    name = cause = "reordering"

    def vary(self):
        self.rtt_ms = self._spread(10, 40)
        share, late_ms = self._chance.uniform(0.01, 0.05), self.rtt_ms * self._spread(1.5, 3)
        ways, shares = self._some_directions(share)
        self._either_queue()
        self.link.update(late_share=shares, late_ms=late_ms)
        self.detail = f"{share:.1%} by {late_ms:.0f} ms, {ways}"


class Neighbour(Healthy):
    name, cause = "a neighbour's queue", "idle_delay"
    routers, link_at = 3, 1

    def vary(self):
        self._short_fifo()
        self.link["busy_ms"] = self._one_direction(self._spread(190, 400), 0)
        self.detail = f"{max(self.link['busy_ms']):.0f} ms {self.direction}"
        self.direction = None  # a round trip does not show it

    @property
    def idle_ms(self):
        return self.rtt_ms + max(self.link["busy_ms"])


class Distance(Healthy):
    name, cause = "distance", "idle_delay"

    def vary(self):
        self.rtt_ms = self._spread(220, 600)


class AnotherDownload(DeepQueue):
    """It fills the queue during the idle probes, and ends early in the load."""

    name, cause = "another download", "link_busy"

    def vary(self):
        self.link.update(discipline="fifo", queue_ms=(self.deep_ms, self.short_ms))
        self.detail = f"{self.deep_ms:.0f} ms"

    def complete(self, lab, server):
        lab.server.start("iperf3", "--server", "--forceflush", "--logfile", "/dev/stderr"
                         ).wait_for_stderr("listening")
        lab.client.start("iperf3", "--client", SERVER_V4, "--reverse", "--congestion", "cubic",
                         "--parallel", 2, "--time", 10)
        lab.client.run("sleep", 3)

    def strengths(self, measured):
        return super().strengths(measured) | {
            "bufferbloat": self.strength(measured),
            "link_busy": (measured["idle_ms"] - self.rtt_ms) / 20}


class SynLimiter(Healthy):
    name, cause = "SYN limiter", "syn_loss"
    versions = ("2", "1.1")

    def vary(self):
        self.down_bps, self.up_bps = self._spread(35e6, 60e6), self._spread(20e6, 35e6)
        self.syns_a_second = self._chance.randint(5, 10)
        self.detail = f"{self.syns_a_second} a second"

    def complete(self, lab, server):
        lab.server.nft("input", 'tcp flags syn counter comment "syns"',
                       f"tcp flags syn limit rate over {self.syns_a_second}/second burst 30 packets"
                       ' counter drop comment "lost"')

    def observe(self, lab, *window):
        counts = lab.server.nft_counts()
        return {"syns_lost": counts["lost"] / counts["syns"]}

    def strength(self, measured):
        return measured["syns_lost"] and max(1, measured["syns_lost"] / 0.05)


class TransparentProxy(Healthy):
    name, cause = "transparent proxy", "proxy_on_path"
    routers, link_at = 2, 1
    versions = ("2", "1.1")

    def vary(self):
        self.rtt_ms = self._spread(25, 100)
        self.up_bps = max(self.up_bps, 10e6)

    def build(self, lab):
        # The proxy takes in seconds' worth of each upload, and then reads nothing for as long.
        return ("--timeout", 60, *super().build(lab))

    def complete(self, lab, server):
        paths.intercept(lab.router, server)


class Policer(Healthy):
    name, cause = "policer", "loss"
    versions = ("2", "1.1")

    def vary(self):
        self._one_direction(0, 0)
        self.faults, self.detail = (f"policer {self.direction}",), self.direction
        self.link["rate_bps"] = (0, self.up_bps) if self.direction == "down" else (self.down_bps, 0)
        self._short_fifo()

    def complete(self, lab, server):
        paths.drop(lab, self, self.direction)

    def observe(self, lab, *window):
        return {self.faults[0]: witness.share_dropped(lab, self.direction)}

    def strength(self, measured):
        return witness.strength(self, self.faults[0], measured)


class SmallBuffer(Healthy):
    """Slow enough that its few packets are a queue of several milliseconds."""

    name = "a buffer of a few packets"

    def vary(self):
        self.down_bps, self.up_bps = self._spread(5e6, 10e6), self._spread(3e6, 5e6)
        packets = self._chance.randint(3, 6)
        self.link.update(discipline="fifo", queue_ms=tuple(
            8000 * (packets + 0.1) * FRAME_BYTES / rate for rate in (self.down_bps, self.up_bps)))
        self.detail = str(packets)


class BbrIntoShortQueues(Healthy):
    name = "BBR into short queues"
    versions = ("2", "1.1")

    def vary(self):
        self.cc, self.rtt_ms = "bbr", self._spread(25, 70)
        self._short_fifo()


class TcpTunnel(Healthy):
    """The tunnel's own connection takes in more than the link carries."""

    name, cause = "OpenVPN over TCP", "tunnel"
    routers = 2

    def vary(self):
        self.down_bps, self.up_bps = self._spread(10e6, 25e6), self._spread(4e6, 10e6)

    def complete(self, lab, server):
        self._connect(lab)
        self._pings = ping.Ping(lab), ping.Ping(lab, vpn.FAR_END)

    def observe(self, lab, *window):
        inside_ms, outside_ms = (mean(each.stop(*window) or [0]) for each in self._pings)
        return {"tunnel_ms": inside_ms - outside_ms}

    def strength(self, measured):
        return measured["tunnel_ms"] / SHORT_QUEUE_MS

    def _connect(self, lab):
        vpn.openvpn(lab, self.cc, tcp=True)


class SlowTunnel(TcpTunnel):
    """The program sends more slowly than the link, so packets wait in its TUN device."""

    name = "OpenVPN with --shaper"

    def _connect(self, lab):
        vpn.openvpn(lab, self.cc, "--shaper", round(self.up_bps / 8 / 2))


class QueueBeyondATunnel(DeepQueue):
    name = "a deep queue under wireguard-go"
    routers = 2

    def vary(self):
        self.down_bps, self.up_bps = self._spread(10e6, 25e6), self._spread(4e6, 10e6)
        self.link.update(discipline="fifo",
                         queue_ms=self._one_direction(self.deep_ms, self.short_ms))
        self.detail = f"{self.deep_ms:.0f} ms {self.direction}"

    def complete(self, lab, server):
        vpn.wireguard_go(lab, self.cc)


class StarvedServer(Healthy):
    name, cause = "starved server", "server_slow"

    def vary(self):
        self.run_ms = self._chance.uniform(25, 40)
        self.period_ms = self.run_ms + self._chance.uniform(80, 130)
        self.detail = f"{self.run_ms:.0f} ms in {self.period_ms:.0f}"

    def serve(self, lab):
        return super().serve(lab, under=(sys.executable, "-B", tools.TOOLS / "starve.py",
                                         self.run_ms, self.period_ms))


class SmallUploadWindow(Healthy):
    name, cause = "nginx's upload window", "stream_window"
    direction = "up"
    versions = ("2",)

    def vary(self):
        self.nginx = True
        self.down_bps = self.up_bps = self._spread(30e6, 55e6)
        self.rtt_ms = self._spread(100, 180)
        self.detail = f"{8 * NGINX_WINDOW_BYTES / self.rtt_ms / 1000:.1f} Mb/s a stream"

    def serve(self, lab):
        """Only a body that it passes on unbuffered is held to that window."""
        lab.server.sysctl("net.ipv4.tcp_notsent_lowat", NGINX_LOWAT_BYTES)
        return proxies.serve(lab, "nginx", tuned=False)[0]


KINDS = (Healthy, Stalls, Reordering, Neighbour, SynLimiter, TcpTunnel, StarvedServer,
         SmallUploadWindow, BbrIntoShortQueues, Marking, Dozing, SharedAirtime, Distance,
         TransparentProxy, Policer, SmallBuffer, SlowTunnel, Stalls, AnotherDownload,
         QueueBeyondATunnel)


def draw(seed):
    """Seeds in a row take the kinds in turn, so that a short survey has them all."""
    return KINDS[seed % len(KINDS)](seed)
