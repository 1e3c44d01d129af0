"""The survey's first family: seeded paths with no cause of delay, one, or two; and their labs."""

import dataclasses
import json
import math
import random

from . import nqtrace, tools, witness
from .lab import FRAME_BYTES, SERVER_V4

# Each fault, and the cause by which nqtrace should name it.
CAUSES = {
    "deep queue down": "bufferbloat",
    "deep queue up": "bufferbloat",
    "random loss down": "loss",
    "random loss up": "loss",
    "policer down": "loss",
    "policer up": "loss",
    "client fifo": "local_qdisc",
    "client ingress fifo": "local_ingress_qdisc",
    "client lowat off": "local_send_buffer",
    "server lowat off": "server_send_buffer",
    "server thinks": "server_slow",
    "server fifo": "server_qdisc",
}
# Faults that share a place cannot be on one path.
PLACES = [{"deep queue down", "policer down", "client ingress fifo", "server fifo"},
          {"deep queue up", "policer up", "client fifo"},
          {"server lowat off", "server thinks"}, {"server fifo", "server thinks"}]


@dataclasses.dataclass
class Path:
    down_bps: float
    up_bps: float
    rtt_ms: float
    faults: tuple = ()
    jitter_ms: float = 0
    cc: str = "cubic"
    short_ms: float = 15
    deep_ms: float = 300
    loss: float = 0.03
    think_ms: float = 80

    routers = 1
    http = "2"
    root = True

    def __str__(self):
        jitter = f"+{self.jitter_ms:.0f}" if self.jitter_ms else ""
        return (f"{self.down_bps / 1e6:.0f}/{self.up_bps / 1e6:.1f} Mb/s, "
                f"{self.rtt_ms:.0f}{jitter} ms, {self.cc}")

    def rate_bps(self, way):
        return self.down_bps if way == "down" else self.up_bps

    @property
    def put_in(self):
        return ", ".join(self.faults) or "nothing"

    @property
    def causes(self):
        """Those of the faults that were put in."""
        return {CAUSES[fault] for fault in self.faults}

    @property
    def idle_ms(self):
        return self.rtt_ms + self.jitter_ms

    @property
    def harmless_ms(self):
        """The longest wait that docs/attribution.md does not call a finding."""
        return max(5, self.idle_ms / 10)

    @property
    def directions(self):
        """Of each cause that has one."""
        return {CAUSES[fault]: fault.split()[-1] for fault in self.faults
                if fault.endswith(("down", "up"))}

    @property
    def in_place(self):
        """The cures that it has already."""
        return {f"{end} lowat" for end in ("client", "server")
                if f"{end} lowat off" not in self.faults}

    def build(self, lab):
        return build(lab, self)

    def witness(self, lab):
        return witness.Witness(lab, self)

    def strengths(self, measured):
        """For each cause, what the witness measured of it, over the least that is a finding."""
        return {CAUSES[fault]: witness.strength(self, fault, measured) for fault in self.faults}


def spread(chance, least, most):
    """A draw that is even on a logarithmic scale."""
    return math.exp(chance.uniform(math.log(least), math.log(most)))


def draw(seed):
    chance = random.Random(seed)
    count = chance.choices([0, 1, 2], weights=[15, 60, 25])[0]
    while True:
        faults = chance.sample(sorted(CAUSES), count)
        if (len({CAUSES[fault] for fault in faults}) == count
                and all(len(place & set(faults)) < 2 for place in PLACES)):
            break
    down_bps = spread(chance, 5e6, 300e6)
    return Path(down_bps, down_bps / spread(chance, 1, 16), spread(chance, 5, 150), tuple(faults),
                jitter_ms=chance.choice([0, chance.uniform(2, 15)]),
                cc=chance.choice(["cubic", "bbr"]), short_ms=chance.uniform(5, 20),
                deep_ms=spread(chance, 100, 600), loss=chance.uniform(0.015, 0.05),
                think_ms=spread(chance, 40, 200))


def _shape_ingress(lab, rate_bps, queue_ms):
    burst = max(2 * FRAME_BYTES, round(rate_bps / 4000))
    lab.client.configure("ip", "link add ifb7 up type ifb")
    lab.client.configure(
        "tc", "qdisc add dev eth0 ingress",
        "filter add dev eth0 ingress u32 match u32 0 0 action mirred egress redirect dev ifb7",
        f"qdisc add dev ifb7 root tbf rate {rate_bps:.0f}bit burst {burst} "
        f"limit {queue_ms * rate_bps / 8000:.0f}")


def drop(lab, path, way):
    """Counts what goes one way, and drops some of it. Pings pass, since they measure the queues."""
    # A rule that drops a merged packet would lose dozens at once. As little as possible is split
    # before the delay line, which would fall behind on a fast path and be a queue.
    if way == "down" and "policer down" not in path.faults:
        lab.router.run("ethtool", "-K", "down", "tso", "off", "gso", "off")
        host, hook, device = lab.client, "prerouting", "eth0"
    else:
        sender = lab.server if way == "down" else lab.client
        sender.configure("ip", "link set dev eth0 gso_max_segs 1")
        host, hook, device = lab.router, "forward", "up" if way == "down" else "down"
    match = f'iifname "{device}" meta l4proto tcp'
    rules = [f'{match} counter comment "{way}"']
    lost = f'counter drop comment "{way}_lost"'
    if f"random loss {way}" in path.faults:
        rules.append(f"{match} numgen random mod 10000 < {round(10000 * path.loss)} {lost}")
    if f"policer {way}" in path.faults:
        # nftables adds a second's worth to the bucket, whatever the burst.
        rules.append(f"{match} limit rate over {path.rate_bps(way) / 8:.0f} bytes/second {lost}")
    host.nft(hook, *rules)


def intercept(router, server):
    """Have a transparent proxy on `router` end each connection to the Server."""
    tools.start(router, "relay.py", 8000, SERVER_V4, server.port).wait_for_stderr("ready")
    router.run("nft", "table ip nat { chain proxy { type nat hook prerouting priority -100; "
                      f"iifname down tcp dport {server.port} redirect to 8000; }}; }}")


def split_config(lab, download, upload, small):
    """A config file that names a Server for each URL. Its path is relative, as results show it."""
    lab.write("config.json", json.dumps({"version": 1, "urls": {
        "large_download_url": download.url("/large"), "upload_url": upload.url("/upload"),
        "small_download_url": small.url("/small")}}))
    return "./config.json"


def build(lab, path):
    """Make the path. Return the arguments with which a client tests it."""
    faults = path.faults
    lab.delay(path.rtt_ms, jitter_ms=path.jitter_ms)
    for way, hosts in (("down", {"client ingress fifo", "server fifo"}), ("up", {"client fifo"})):
        if f"policer {way}" in faults or f"random loss {way}" in faults:
            drop(lab, path, way)
        if f"policer {way}" not in faults and hosts.isdisjoint(faults):
            deep = f"deep queue {way}" in faults
            lab.shape(path.rate_bps(way), path.deep_ms if deep else path.short_ms, at=[way])
    if "client fifo" in faults:
        lab.shape(path.up_bps, path.deep_ms, at=["client"])
    if "server fifo" in faults:
        lab.shape(path.down_bps, path.deep_ms, at=["server"])
    if "client ingress fifo" in faults:
        _shape_ingress(lab, path.down_bps, path.deep_ms)
    server = nqtrace.serve(lab, "--lowat", "off" if "server lowat off" in faults else "auto")
    arguments = ("--lowat", "off") if "client lowat off" in faults else ()
    if "server thinks" not in faults:
        return (*arguments, *server.target)
    # The mock is too slow to carry the load, so it takes the new connections alone.
    thinker = tools.mock(lab, think_s=path.think_ms / 1000)
    return (*arguments, "--insecure", split_config(lab, server, server, thinker))
