"""A host: anonymous network, mount and PID namespaces, held by one process.

The holder is the PID namespace's init, and reads a pipe from pytest. However pytest ends, the pipe
closes, the holder exits, and the kernel kills all that is left inside.
"""

import contextlib
import ctypes
import re
import signal
import subprocess
from pathlib import Path

from .process import Process, ends_within

CLONE_NEWPID = 0x20000000
NOBODY = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]

# Ignoring SIGCHLD makes the kernel reap the orphans that an init inherits.
HOLDER = """
mount -t sysfs sysfs /sys
mount --all --fstab fstab
echo 0 >/proc/sys/net/ipv6/conf/default/accept_dad
ip link set lo up
echo ready
exec env --ignore-signal=CHLD cat
"""

_libc = ctypes.CDLL(None, use_errno=True)


def _set_pid_namespace(path):
    with open(path) as namespace:
        if _libc.setns(namespace.fileno(), CLONE_NEWPID):
            raise OSError(ctypes.get_errno(), f"setns {path}")


def set_ecn(ip, mark):
    """The nftables statement that sets the ECN field of "ip" or "ip6" packets."""
    if ip == "ip":
        return f"ip ecn set {mark}"
    # Newer kernels silently refuse the one-byte write that `ip6 ecn set` makes.
    bits = ("not-ect", "ect1", "ect0", "ce").index(mark) << 4
    return f"meta nfproto ipv6 @nh,0,16 set @nh,0,16 & 0xffcf | {bits}"


class Host:
    """Commands start in `directory`, with `env` alone; its `fstab` is mounted for them."""

    def __init__(self, name, directory, env):
        self.name = name
        self.processes = []
        self._directory = directory
        self._env = env
        self._holder = subprocess.Popen(
            ["unshare", "--net", "--mount", "--pid", "--fork", "--mount-proc", "sh", "-ec", HOLDER],
            cwd=directory, env=env, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
            start_new_session=True)
        self._ns = Path(f"/proc/{self._holder.pid}/ns")
        self.netns = self._ns / "net"
        assert self._holder.stdout.readline() == b"ready\n", f"cannot make the {name} namespaces"

    def start(self, *argv, env=None, as_nobody=False, output=None):
        """Start a command and return its Process. It is stopped when the lab closes.

        `env` adds variables; `output` is a descriptor to use as both stdout and stderr.
        """
        launcher = ["nsenter", f"--net={self.netns}", f"--mount={self._ns}/mnt",
                    # A shell that starts pytest in the background has it ignore SIGINT.
                    "env", "--default-signal", f"--chdir={self._directory}",
                    *(NOBODY if as_nobody else [])]
        log_stem = self._directory / f"{self.name}-{len(self.processes)}"
        with self._children_inside():
            process = Process([str(word) for word in argv], launcher, log_stem,
                              self._env | (env or {}), output)
        self.processes.append(process)
        return process

    def run(self, *argv, check=True, timeout_s=60, **options):
        """As `start`, but wait for the end. With `check`, the command must succeed."""
        process = self.start(*argv, **options).wait(timeout_s)
        assert not check or process.status == 0, process
        return process

    def configure(self, tool, *commands):
        """Run lines of `ip` or `tc`, which may name another host's `netns`."""
        subprocess.run(["nsenter", f"--net={self.netns}", tool, "-batch", "-"], env=self._env,
                       input="\n".join(commands) + "\n", text=True, check=True, timeout=10)

    def sysctl(self, name, value):
        """Change a `net.*` setting, which holds for this namespace alone."""
        assert name.startswith("net.")
        self.run("sh", "-c", f"echo '{value}' >/proc/sys/{name.replace('.', '/')}")

    def nft(self, hook, *rules, family="inet"):
        """Add an nftables chain on `hook`, such as "forward" or "ingress device eth0"."""
        name = hook.split()[0]
        if name == "forward":  # a router with a delay line forwards each packet twice
            rules = ('iifname "delay*" accept', *rules)
        self.run("nft", f"table {family} lab {{ chain {name} {{ type filter hook {hook} "
                        f"priority 0; {'; '.join(rules)}; }}; }}")

    def nft_counts(self):
        """The packets that each rule with `counter comment "NAME"` has seen."""
        rules = self.run("nft", "list", "ruleset").stdout
        return {name: int(packets) for packets, name
                in re.findall(r'counter packets (\d+) bytes \d+.* comment "(\w+)"', rules)}

    def links_are_up(self):
        devices = Path(f"/proc/{self._holder.pid}/root/sys/class/net")
        return all(state.read_text() == "up\n" for state in devices.glob("*/operstate")
                   if state.parent.name in ("eth0", "down", "up"))

    def pids(self):
        """The /proc folders of the processes inside, however started, without the holder."""
        inside = Path(f"/proc/{self._holder.pid}/root/proc")
        return [path for path in inside.glob("[0-9]*") if path.name != "1"]

    def close(self):
        # SIGINT spares our server its drain.
        for process in reversed(self.processes):
            process.stop(signal.SIGINT if " serve" in process.command else signal.SIGTERM)
        self._holder.stdin.close()
        assert ends_within(self._holder, 10), f"the {self.name} namespaces did not end"
        self._holder.stdout.close()

    @contextlib.contextmanager
    def _children_inside(self):
        # `nsenter --pid` would fork, and stand between the command and our signals.
        _set_pid_namespace(self._ns / "pid_for_children")
        try:
            yield
        finally:
            _set_pid_namespace("/proc/self/ns/pid")
