"""A running command. Every wait has a deadline."""

import os
import re
import select
import shlex
import signal
import subprocess
import time

CRASH_SIGNALS = (signal.SIGSEGV, signal.SIGBUS, signal.SIGABRT, signal.SIGILL, signal.SIGFPE)


def wait_until(condition, what, timeout_s=10):
    """Return the first true value of `condition()`, or fail saying that `what` never happened."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {timeout_s} s for {what}"
        time.sleep(0.02)
    return value


def ends_within(popen, timeout_s):
    """Unlike `Popen.wait` with a time-out, which polls, this returns as soon as the child ends."""
    if popen.poll() is None:
        with open(os.pidfd_open(popen.pid)) as ended:
            waiting = select.poll()
            waiting.register(ended, select.POLLIN)
            waiting.poll(1000 * timeout_s)
    return popen.poll() is not None


class Process:
    """Made by `Host.start`. Output goes to files, so a command never blocks on a full pipe."""

    def __init__(self, argv, launcher, log_stem, env, output=None, stdin=subprocess.DEVNULL):
        self.command = shlex.join(argv)
        self._stdout = log_stem.with_suffix(".stdout")
        self._stderr = log_stem.with_suffix(".stderr")
        with self._stdout.open("wb") as stdout, self._stderr.open("wb") as stderr:
            self._popen = subprocess.Popen(
                launcher + argv, env=env, stdin=stdin, stdout=output or stdout,
                stderr=output or stderr)

    def __repr__(self):
        return f"<{self.command}: status {self.status}, stderr {self.stderr[-2000:]!r}>"

    @property
    def stdout(self):
        """The text written so far, with carriage returns kept."""
        return self._stdout.read_bytes().decode(errors="replace")

    @property
    def stderr(self):
        return self._stderr.read_bytes().decode(errors="replace")

    @property
    def status(self):
        """None while it runs; then the exit status, or minus the signal that ended it."""
        return self._popen.poll()

    @property
    def crashed(self):
        return -(self.status or 0) in CRASH_SIGNALS

    def wait(self, timeout_s=60):
        """Wait for the end, and return self."""
        assert ends_within(self._popen, timeout_s), (
            f"waited {timeout_s} s for {self.command} to end")
        return self

    def wait_until(self, condition, what):
        """As the module's `wait_until`, but fail at once if the command ends first."""
        def check():
            ended = self.status is not None
            value = condition()
            assert value or not ended, f"ended before {what}: {self}"
            return value
        return wait_until(check, what)

    def wait_for_stderr(self, pattern):
        """Wait until standard error matches the regular expression, and return the match."""
        return self.wait_until(lambda: re.search(pattern, self.stderr), f"printing {pattern!r}")

    @property
    def pid(self):
        return self._popen.pid

    def send(self, signum):
        self._popen.send_signal(signum)

    def proc(self, name):
        """The text of one of its files in /proc."""
        with open(f"/proc/{self._popen.pid}/{name}") as file:
            return file.read()

    @property
    def resident_bytes(self):
        return 1024 * int(re.search(r"VmRSS:\s*(\d+)", self.proc("status"))[1])

    @property
    def cpu_s(self):
        ticks = self.proc("stat").rpartition(")")[2].split()[11:13]
        return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")

    def stop(self, signum=signal.SIGTERM):
        """Signal it, kill it if it still runs 5 s later, and return self."""
        self._popen.send_signal(signum)
        if not ends_within(self._popen, 5):
            self._popen.kill()
            self._popen.wait()
        return self
