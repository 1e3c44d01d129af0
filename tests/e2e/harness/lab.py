"""The lab, which no packet or name look-up can leave.

    client eth0 ---- down  router  up ---- eth0 server

The router's interfaces are named for the direction of the traffic that leaves by them. With
several routers, each one's `up` is joined to the next one's `down`.
"""

import contextlib
import ipaddress
import itertools

from .host import Host
from .link import Link
from .process import wait_until
from .workspace import Workspace

CLIENT_V4, CLIENT_V6 = "192.0.2.2", "2001:db8:1::2"
SERVER_V4, SERVER_V6 = "198.51.100.2", "2001:db8:2::2"
NAME = "nq.test"
NAME_V6 = "v6.nq.test"
NAME_BOTH = "both.nq.test"
ALIAS = "alias.nq.test"

FRAME_BYTES = 1514
TCP_PAYLOAD_BYTES = 1448

# The kernel may take a second to see the carrier of a veth whose ends have the same index.
PORTS = {"down": "name down index 101", "up": "name up index 102"}

ETC = {
    "hosts": f"127.0.0.1 localhost\n::1 localhost\n"
             f"{SERVER_V4} {NAME} {ALIAS} {NAME_BOTH}\n{SERVER_V6} {NAME_V6} {NAME_BOTH}\n",
    "host.conf": "multi on\n",
    "resolv.conf": "nameserver 127.0.0.1\noptions timeout:1 attempts:1\n",
    # The machine's own list may hand look-ups to a daemon outside the lab.
    "nsswitch.conf": "passwd: files\ngroup: files\nhosts: files dns\n",
}


def payload_bps(rate_bps):
    """What TCP over IPv4, with timestamps, can carry on a link shaped to `rate_bps`."""
    return rate_bps * TCP_PAYLOAD_BYTES / FRAME_BYTES


def link_addresses(link):
    """The IPv4 and IPv6 addresses at the client's end of a link between routers, then at the other.

    Link 0 joins the first router to the second.
    """
    return [(f"203.0.113.{4 * link + end}", f"2001:db8:f:{link + 1:x}::{end}") for end in (1, 2)]


class Lab(Workspace):
    """A context manager with the Hosts `client`, `router` and `server`, and a shared `directory`.

    Leaving it stops every process, and fails if one crashed or wrote a sanitizer report.
    `congctl` is the congestion control of both ends; None leaves the kernel's default.
    `routers` are in order from the client, and `router` is the first.
    Unless `quiet`, it prints how each process ended.
    """

    def __init__(self, congctl="cubic", quiet=False, routers=1):
        self._quiet = quiet
        self._congctl = congctl
        self._router_names = ["router", *(f"router{n + 1}" for n in range(1, routers))]
        self.links = {}

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            self._make_directories(stack)
            for name, text in ETC.items():
                self.write(f"etc/{name}", text)
            self.write("fstab", "".join(f"etc/{name} /etc/{name} none bind\n" for name in ETC))
            self._hosts = []
            stack.callback(self._check_for_faults)
            for name in ("client", *self._router_names, "server"):
                self._hosts.append(Host(name, self.directory, self._environment()))
                stack.callback(self._hosts[-1].close)
            self.client, *self.routers, self.server = self._hosts
            self.router = self.routers[0]
            self._connect(self.client, self.router, "down", CLIENT_V4, CLIENT_V6)
            self._connect(self.server, self.routers[-1], "up", SERVER_V4, SERVER_V6)
            for link in range(len(self.routers) - 1):
                self._chain(link)
            for router in self.routers:
                router.run("sh", "-ec", "cd /proc/sys/net; echo 1 >ipv4/ip_forward;"
                                        "echo 1 >ipv6/conf/all/forwarding")
            wait_until(self._links_are_up, "the links to come up")
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception):
        self._stack.close()

    def add_host(self, name):
        """Return one more Host, with no link yet."""
        self._hosts.append(Host(name, self.directory, self._environment()))
        self._stack.callback(self._hosts[-1].close)
        return self._hosts[-1]

    def shape(self, rate_bps=20_000_000, queue_ms=100, at=("down", "up"), router=None):
        """Put a token bucket with a FIFO of `queue_ms` at each place in `at`.

        The places are "down" and "up" in `router`, and "client" and "server" on their own links.
        """
        router = router or self.router
        places = {"down": (router, "down"), "up": (router, "up"),
                  "client": (self.client, "eth0"), "server": (self.server, "eth0")}
        bytes_per_ms = rate_bps / 8000
        # A bucket of 2 ms keeps the rate when the timer is late, as it is in a virtual machine.
        burst = max(2 * FRAME_BYTES, round(2 * bytes_per_ms))
        limit = max(2 * FRAME_BYTES, round(queue_ms * bytes_per_ms))
        for place in at:
            host, device = places[place]
            host.configure("tc", f"qdisc replace dev {device} root tbf rate {rate_bps:.0f}bit "
                                 f"burst {burst} limit {limit}")

    def delay(self, rtt_ms, jitter_ms=0, bunch_ms=0, router=None):
        """Add `rtt_ms` to the round trip of what `router` forwards, ahead of its shapers.

        Each way takes half, and up to `jitter_ms` more; with `bunch_ms`, packets go on together
        that often. Packets for the router itself are not delayed. A second call replaces the
        first, and loses what is on its way.
        """
        self.link(rtt_ms=rtt_ms, jitter_ms=jitter_ms, bunch_ms=bunch_ms, router=router)

    def link(self, router=None, **behaviours):
        """As `delay`, with any of the behaviours of a `Link`, which it returns."""
        router = router or self.router
        if router in self.links:
            self.links[router].stop()
        self.links[router] = Link(router, self.directory / f"{router.name}.counts", **behaviours)
        return self.links[router]

    def route(self, *metrics):
        """Give the default routes of both ends these `ip route` metrics.

        Linux applies `cwnd lock` only to a peer with which some connection has already ended.
        """
        for host in (self.client, self.server):
            v4, v6 = (CLIENT_V4, CLIENT_V6) if host is self.client else (SERVER_V4, SERVER_V6)
            options = " ".join((f"congctl {self._congctl}" if self._congctl else "", *metrics))
            host.configure("ip", f"route replace 0.0.0.0/0 via {v4[:-1]}1 {options}",
                           f"route replace ::/0 via {v6[:-1]}1 {options}")

    def end_a_connection(self, port):
        """Open and close a connection to the server's `port`, for `cwnd lock`: see `route`.

        It sends nothing, because one that ends in a reset does not count.
        """
        self.client.run("bash", "-c", f": </dev/tcp/{SERVER_V4}/{port}")
        wait_until(lambda: all(host.run("ip", "tcp_metrics").stdout
                               for host in (self.client, self.server)), "both ends to remember it")

    def offloads(self, on):
        """Turn segmentation and receive offload on or off, on every link."""
        for host, device in ((self.client, "eth0"), (self.server, "eth0"),
                             *itertools.product(self.routers, ("down", "up"))):
            # A veth merges only what its peer did not send merged, so the router never does.
            sends = "on" if on and host not in self.routers else "off"
            host.run("ethtool", "-K", device, "tso", sends, "gso", sends,
                     "gro", "on" if on else "off")
            if not on:
                host.configure("ip", f"link set dev {device} gso_max_segs 1")

    def _connect(self, host, router, port, v4, v6):
        gateway_v4, gateway_v6 = v4[:-1] + "1", v6[:-1] + "1"
        congctl = f"congctl {self._congctl}" if self._congctl else ""
        router.configure(
            "ip", f"link add {PORTS[port]} type veth peer name eth0 netns {host.netns}",
            f"address add {gateway_v4}/24 dev {port}",
            f"address add {gateway_v6}/64 dev {port} nodad", f"link set dev {port} up")
        host.configure(
            "ip", f"address add {v4}/24 dev eth0", f"address add {v6}/64 dev eth0 nodad",
            "link set dev eth0 up", f"route add 0.0.0.0/0 via {gateway_v4} {congctl}",
            f"route add ::/0 via {gateway_v6} {congctl}")

    def _chain(self, link):
        near, far = self.routers[link:link + 2]
        near.configure("ip", f"link add {PORTS['up']} type veth peer {PORTS['down']} "
                             f"netns {far.netns}")
        ends = link_addresses(link)
        for router, port, (v4, v6) in zip((near, far), ("up", "down"), ends):
            router.configure("ip", f"address add {v4}/30 dev {port}",
                             f"address add {v6}/64 dev {port} nodad", f"link set dev {port} up")
        near.configure("ip", *(f"route add default via {address}" for address in ends[1]))
        behind = [(CLIENT_V4 + "/24", CLIENT_V6 + "/64"),
                  *((v4 + "/30", v6 + "/64") for (v4, v6), _ in map(link_addresses, range(link)))]
        far.configure("ip", *(f"route add {ipaddress.ip_interface(address).network} via {gateway}"
                              for pair in behind for address, gateway in zip(pair, ends[0])))

    def _links_are_up(self):
        # The kernel notices a carrier in its own time, and drops what is sent until it has.
        return all(host.links_are_up() for host in self._hosts)

    def _check_for_faults(self):
        ran = [(host.name, process) for host in self._hosts for process in host.processes]
        if not self._quiet:
            for name, process in ran:
                print(name, process)  # pytest shows this when the test fails
        self._assert_no_fault(process for _, process in ran)
