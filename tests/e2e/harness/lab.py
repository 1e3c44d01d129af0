"""The lab, which no packet or name look-up can leave.

    client eth0 ---- down  router  up ---- eth0 server

The router's interfaces are named for the direction of the traffic that leaves by them.
"""

import contextlib
import tempfile
from pathlib import Path

from .host import Host

CLIENT_V4, CLIENT_V6 = "192.0.2.2", "2001:db8:1::2"
SERVER_V4, SERVER_V6 = "198.51.100.2", "2001:db8:2::2"
NAME = "nq.test"
NAME_V6 = "v6.nq.test"
NAME_BOTH = "both.nq.test"
ALIAS = "alias.nq.test"

FRAME_BYTES = 1514
TCP_PAYLOAD_BYTES = 1448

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


class Lab:
    """A context manager with the Hosts `client`, `router` and `server`, and a shared `directory`.

    Leaving it stops every process, and fails if one crashed or wrote a sanitizer report.
    `congctl` is the congestion control of both ends; None leaves the kernel's default.
    Unless `quiet`, it prints how each process ended.
    """

    def __init__(self, congctl="cubic", quiet=False):
        self._quiet = quiet
        self._congctl = congctl

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            self.directory = Path(stack.enter_context(tempfile.TemporaryDirectory(".nqtrace")))
            self._prepare_directory()
            self._hosts = []
            stack.callback(self._check_for_faults)
            for name in ("client", "router", "server"):
                self._hosts.append(Host(name, self.directory, self._environment()))
                stack.callback(self._hosts[-1].close)
            self.client, self.router, self.server = self._hosts
            self._connect(self.client, "down", CLIENT_V4, CLIENT_V6)
            self._connect(self.server, "up", SERVER_V4, SERVER_V6)
            self.router.run("sh", "-ec", "cd /proc/sys/net; echo 1 >ipv4/ip_forward;"
                                         "echo 1 >ipv6/conf/all/forwarding")
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception):
        self._stack.close()

    def shape(self, rate_bps=20_000_000, queue_ms=100, at=("down", "up")):
        """Put a token bucket with a FIFO of `queue_ms` at each place in `at`.

        The places are "down" and "up" in the router, and "client" and "server" on their own links.
        """
        places = {"down": (self.router, "down"), "up": (self.router, "up"),
                  "client": (self.client, "eth0"), "server": (self.server, "eth0")}
        bytes_per_ms = rate_bps / 8000
        # A bucket of 2 ms keeps the rate when the timer is late, as it is in a virtual machine.
        burst = max(2 * FRAME_BYTES, round(2 * bytes_per_ms))
        limit = max(2 * FRAME_BYTES, round(queue_ms * bytes_per_ms))
        for place in at:
            host, device = places[place]
            host.configure("tc", f"qdisc replace dev {device} root tbf rate {rate_bps:.0f}bit "
                                 f"burst {burst} limit {limit}")

    def route(self, *metrics):
        """Give the default routes of both ends these `ip route` metrics.

        Linux applies `cwnd lock` only to a peer with which some connection has already ended.
        """
        for host in (self.client, self.server):
            v4, v6 = (CLIENT_V4, CLIENT_V6) if host is self.client else (SERVER_V4, SERVER_V6)
            options = " ".join((f"congctl {self._congctl}" if self._congctl else "", *metrics))
            host.configure("ip", f"route replace 0.0.0.0/0 via {v4[:-1]}1 {options}",
                           f"route replace ::/0 via {v6[:-1]}1 {options}")

    def offloads(self, on):
        """Turn segmentation and receive offload on or off, on every link."""
        for host, device in ((self.client, "eth0"), (self.server, "eth0"),
                             (self.router, "down"), (self.router, "up")):
            # A veth merges only what its peer did not send merged, so the router never does.
            sends = "on" if on and host is not self.router else "off"
            host.run("ethtool", "-K", device, "tso", sends, "gso", sends,
                     "gro", "on" if on else "off")
            if not on:
                host.configure("ip", f"link set dev {device} gso_max_segs 1")

    def write(self, name, content):
        """Write text or bytes to a file that every host can read, and return its path."""
        path = self.directory / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        path.chmod(0o644)
        return path

    def _prepare_directory(self):
        # Open to the unprivileged user as whom some commands run.
        self.directory.chmod(0o755)
        self._reports = self.directory / "sanitizer"
        self._reports.mkdir()
        self._reports.chmod(0o1733)
        for name, text in ETC.items():
            self.write(f"etc/{name}", text)

    def _environment(self):
        # Reports go to files, to be found even for a child whose stderr and status nobody reads.
        log = f"log_path={self._reports}/report"
        return {"PATH": "/usr/sbin:/usr/bin:/sbin:/bin", "LC_ALL": "C.UTF-8", "TERM": "xterm",
                "ASAN_OPTIONS": log, "TSAN_OPTIONS": log,
                "UBSAN_OPTIONS": f"{log}:print_stacktrace=1"}

    def _connect(self, host, port, v4, v6):
        gateway_v4, gateway_v6 = v4[:-1] + "1", v6[:-1] + "1"
        congctl = f"congctl {self._congctl}" if self._congctl else ""
        self.router.configure(
            "ip", f"link add name {port} type veth peer name eth0 netns {host.netns}",
            f"address add {gateway_v4}/24 dev {port}",
            f"address add {gateway_v6}/64 dev {port} nodad", f"link set dev {port} up")
        host.configure(
            "ip", f"address add {v4}/24 dev eth0", f"address add {v6}/64 dev eth0 nodad",
            "link set dev eth0 up", f"route add 0.0.0.0/0 via {gateway_v4} {congctl}",
            f"route add ::/0 via {gateway_v6} {congctl}")

    def _check_for_faults(self):
        faults = [path.read_text(errors="replace") for path in self._reports.iterdir()]
        for host in self._hosts:
            for process in host.processes:
                if not self._quiet:
                    print(host.name, process)  # pytest shows this when the test fails
                if process.crashed:
                    faults.append(f"crashed: {process}")
        assert not faults, "\n".join(faults)
