"""The lab inside the guest.

    client eth0 ---- down  router  up ---- down  transit  up ---- eth0 server

Interfaces are named for the direction of the traffic that leaves by them. The router is the
bottleneck. netem has a host of its own, so that its packets never count as the bottleneck's queue.
"""

import json
import re
import shlex
from statistics import mean

from .guest import HEALTH

HOSTS = ("client", "router", "transit", "server")
SERVER_V4 = "198.51.100.2"
PORT = 4043
FRAME_BYTES = 1514
TCP_PAYLOAD_BYTES = 1448

PLACES = {"down": ("router", "down"), "up": ("router", "up"),
          "client": ("client", "eth0"), "server": ("server", "eth0")}

# One segment a packet, as on a wire: a queue then drops, marks and counts what TCP counts.
BUILD = f"""
for host in {" ".join(HOSTS)}; do echo netns add $host; done | ip -batch -
ip -batch - <<END
link add name eth0 netns client gso_max_segs 1 type veth peer name down netns router
link add name up netns router type veth peer name down netns transit
link add name eth0 netns server gso_max_segs 1 type veth peer name up netns transit
END
ip -n client -batch - <<END
address add 192.0.2.2/24 dev eth0
link set dev eth0 up
route add default via 192.0.2.1 congctl cubic
END
ip -n router -batch - <<END
address add 192.0.2.1/24 dev down
address add 203.0.113.1/24 dev up
link set dev down up
link set dev up up
route add default via 203.0.113.2
END
ip -n transit -batch - <<END
address add 203.0.113.2/24 dev down
address add 198.51.100.1/24 dev up
link set dev down up
link set dev up up
route add 192.0.2.0/24 via 203.0.113.1
END
ip -n server -batch - <<END
address add {SERVER_V4}/24 dev eth0
link set dev eth0 up
route add default via 198.51.100.1 congctl cubic
END
for host in router transit; do ip netns exec $host sysctl -qw net.ipv4.ip_forward=1; done
"""

REMOVE = f"""
for host in {" ".join(HOSTS)}; do
    ip netns pids $host | xargs -r kill -KILL
    ip netns delete $host
done
"""


def payload_bps(rate_bps):
    """What TCP over IPv4, with timestamps, can carry on a link shaped to `rate_bps`."""
    return rate_bps * TCP_PAYLOAD_BYTES / FRAME_BYTES


def _refuse(constant):
    raise AssertionError(f"{constant} in the result")


class Lab:
    """A context manager. Leaving it removes the hosts, and kills what runs on them.

    The kernel must then be untainted, and have logged no warning.
    """

    def __init__(self, guest):
        self.guest = guest
        self.target = None

    def __enter__(self):
        self.guest.run(BUILD)
        return self

    def __exit__(self, *exception):
        taint, *complaints = self.guest.run(REMOVE + HEALTH).stdout.splitlines()
        assert (taint, complaints) == ("0", [])

    def run(self, host, script, **options):
        """As `Guest.run`, on one of HOSTS."""
        return self.guest.run(f"exec ip netns exec {host} sh -ec {shlex.quote(script)}", **options)

    def netem(self, options, at=("down", "up")):
        """Put netem, with tc's `options`, on the transit host in each direction in `at`."""
        for direction in at:
            self._set_root("transit", direction, f"netem {options}")

    def qdisc(self, qdisc, at):
        """Make `qdisc`, in tc's words, the root at each of the PLACES in `at`."""
        for host, device in map(PLACES.get, at):
            self._set_root(host, device, qdisc)

    def shape(self, rate_bps, queue, at=("down", "up")):
        """Limit the PLACES in `at` to `rate_bps`, with the qdisc `queue` holding what waits."""
        if queue.split()[0] == "cake":
            self.qdisc(f"{queue} bandwidth {rate_bps}bit", at)
            return
        # A bucket of 2 ms keeps the rate when the timer is late. The child replaces the limit.
        burst = max(2 * FRAME_BYTES, rate_bps // 4000)
        self.qdisc(f"tbf rate {rate_bps}bit burst {burst} limit {burst}", at)
        for host, device in map(PLACES.get, at):
            self.run(host, f"tc qdisc replace dev {device} parent 1:1 {queue}")

    def route_options(self, options):
        """Replace "congctl cubic" on the route of both ends with other options of `ip route`."""
        for host, gateway in (("client", "192.0.2.1"), ("server", "198.51.100.1")):
            self.guest.run(f"ip -n {host} route change default via {gateway} {options}")

    def forward_rule(self, rule):
        """Add an nftables rule for what the router forwards."""
        self.run("router", shlex.join(["nft", "table inet lab { chain forward { type filter hook "
                                              f"forward priority 0; {rule}; }}; }}"]))

    def request_ecn(self):
        """Have the client ask for ECN, which the server grants by default."""
        self.run("client", "echo 1 >/proc/sys/net/ipv4/tcp_ecn")

    def statistics(self, place, kind):
        """What `tc -s` says of the qdisc of that kind at one of the PLACES."""
        host, device = PLACES[place]
        qdiscs = json.loads(self.run(host, f"tc -s -j qdisc show dev {device}").stdout)
        return next(qdisc for qdisc in qdiscs if qdisc["kind"] == kind)

    def ping_ms(self, count=10):
        """Round-trip times from the client to the server, measured without nqtrace."""
        output = self.run("client", f"ping -n -i 0.06 -c {count} {SERVER_V4}").stdout
        return [float(rtt_ms) for rtt_ms in re.findall(r"time=([\d.]+) ms", output)]

    def serve(self, *args, tls=False):
        """Start `nqtrace serve`. Clear text is the default, because it is quicker to emulate."""
        words = ["nqtrace", "serve", "--listen", f"{SERVER_V4}:{PORT}", *map(str, args)]
        self.run("server", f"""
            : >/tmp/serve.log
            {shlex.join(words if tls else [*words, "--no-tls"])} 2>>/tmp/serve.log &
            until grep -q 'listening on' /tmp/serve.log; do
                kill -0 $! || {{ cat /tmp/serve.log >&2; exit 1; }}
                sleep 0.05
            done""")
        url = f"{'https' if tls else 'http'}://{SERVER_V4}:{PORT}/.well-known/nq"
        self.target = ["--insecure", url] if tls else [url]

    def measure(self, *args, before="", after="", **options):
        """Return the result of `nqtrace run`, which must succeed. Starts a server if none runs.

        `before` and `after` are commands for the client, which must write nothing to stdout.
        """
        if not self.target:
            self.serve()
        command = shlex.join(["nqtrace", "run", "--json", *map(str, args), *self.target])
        output = self.run("client", f"{before}\n{command}\n{after}", **options).stdout
        result = json.loads(output, parse_constant=_refuse)
        assert (result["status"], result["error"]) == ("ok", None)
        return result

    def measure_and_ping(self, *args):
        """As `measure`, and the mean ms of a ping in the window of the only phase."""
        result = self.measure(*args, before=f"ping -nD -i 0.02 {SERVER_V4} >/tmp/ping &",
                              after="kill $!")
        start_s, end_s = (result["started_unix_s"] + result["phases"][0]["window"][edge]
                          for edge in ("start_s", "end_s"))
        printed = self.guest.run("cat /tmp/ping").stdout
        pings = re.findall(r"\[([\d.]+)\].*time=([\d.]+) ms", printed)
        return result, mean(float(ms) for at_s, ms in pings if start_s <= float(at_s) <= end_s)

    def _set_root(self, host, device, qdisc):
        # `replace` keeps the old options of the same kind, and refuses another under one handle.
        self.guest.run(f"tc -n {host} qdisc delete dev {device} root 2>/dev/null || true\n"
                       f"tc -n {host} qdisc add dev {device} root handle 1: {qdisc}")
