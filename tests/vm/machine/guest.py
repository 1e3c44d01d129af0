"""A kernel booted under QEMU, with no network card and no disk. init.sh is the other end.

The guest's clock counts instructions, 1 ns each, and skips ahead when it is idle. So neither the
emulator's speed nor other work on this machine shows in a measurement; on the wall clock, emulation
adds 2 ms to a handshake. Any amount of guest time may pass between two commands: what must happen
together belongs in one script.
"""

import base64
import gzip
import os
import select
import subprocess
import time
from typing import NamedTuple

QEMU = "qemu-system-x86_64"
# With -icount and a second CPU, QEMU 7.2 does not finish booting. Offered ERMS, the kernel copies
# memory in a way that is emulated a byte at a time.
MACHINE = ("-accel tcg -icount shift=0,sleep=off -smp 1 -m 512 -nodefaults -nic none -display none "
           "-no-reboot")
X86_64 = f"{QEMU} -cpu max,-erms,-fsrm,-la57 -serial chardev:console -serial chardev:commands"
ARM64 = ("qemu-system-aarch64 -machine virt -cpu cortex-a53 -device pci-serial,chardev=console "
         "-device pci-serial,chardev=commands")
BOOT_S = 60
REPLY_S = 20
# These limits only find a guest that hangs. One that shares its core with builds and other tests
# takes this many times as long on the wall clock.
CROWDING = 5
# Any kernel warning ends the guest, so one that our programs provoke fails a test.
# Unless it is told to trust the TSC, the kernel reads the time from an emulated HPET, slowly.
# A program that starts at the same addresses each time is translated only once.
KERNEL_OPTIONS = ("console=ttyS0 quiet panic=-1 oops=panic panic_on_warn=1 tsc=reliable "
                  "mitigations=off cryptomgr.notests norandmaps")

# Prints the taint, and what the kernel has complained of since it was last asked. Remarks on a
# test's own qdiscs and devices are left out.
HEALTH = ("cat /proc/sys/kernel/tainted\n"
          "dmesg -cr | grep -E '^<[0-4]>.*(WARNING|BUG|BPF|bpf|nqtrace)' || true")


class Output(NamedTuple):
    """What a finished command left."""

    status: int
    stdout: str
    stderr: str


def _unpack(field):
    if field == b"-":
        return ""
    return gzip.decompress(base64.b64decode(field)).decode(errors="replace")


class Guest:
    """A context manager. The kernel gets `options` too, and writes to the file `console`."""

    def __init__(self, kernel, initramfs, console, qemu=X86_64, options=""):
        self._console = console
        # However pytest ends, QEMU ends with it.
        self._qemu = subprocess.Popen(
            ["setpriv", "--pdeathsig", "KILL", *qemu.split(), *MACHINE.split(),
             "-kernel", kernel, "-initrd", initramfs, "-append", f"{KERNEL_OPTIONS} {options}",
             "-chardev", f"file,id=console,path={console}", "-chardev", "stdio,id=commands"],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)

    def __enter__(self):
        greeting = self._read_line(BOOT_S)
        if greeting != b"ready":
            self._give_up(f"said {greeting!r} as it booted")
        return self

    def __exit__(self, *exception):
        self._qemu.kill()
        self._qemu.communicate()

    def run(self, script, check=True, timeout_s=60):
        """Run a script under `sh -e` as root, and return its Output.

        With `check` it must succeed. After `timeout_s` the shell is killed: its status is 137.
        """
        if self._qemu.poll() is not None:
            self._give_up("has stopped")
        self._qemu.stdin.write(b"%d %s\n" % (timeout_s, base64.b64encode(script.encode())))
        status, stdout, stderr = self._read_line(timeout_s + REPLY_S).split()
        output = Output(int(status), _unpack(stdout), _unpack(stderr))
        assert not check or output.status == 0, f"{script}\nstatus {output.status}: {output.stderr}"
        return output

    def _read_line(self, alone_s):
        timeout_s = CROWDING * alone_s
        deadline = time.monotonic() + timeout_s
        line = bytearray()
        while not line.endswith(b"\n"):
            left_s = max(deadline - time.monotonic(), 0)
            if not select.select([self._qemu.stdout], [], [], left_s)[0]:
                self._give_up(f"did not answer in {timeout_s} s")
            if not (chunk := os.read(self._qemu.stdout.fileno(), 65536)):
                self._give_up("has stopped")
            line += chunk
        return bytes(line).strip()

    def _give_up(self, why):
        # A late reply would be taken for that of the next command.
        self._qemu.kill()
        self._qemu.wait()
        console = self._console.read_text(errors="replace") if self._console.exists() else ""
        raise AssertionError(f"the guest {why}. Its console ends:\n{console[-4000:]}")
