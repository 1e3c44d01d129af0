"""Running a command as a person at a terminal would."""

import errno
import os
import select
import termios
import time
import tty

from .process import wait_until


def run(host, *argv, env=None, timeout_s=60):
    """Run a command, which must succeed, on an 80-column terminal. Return all that it wrote."""
    ours, theirs = os.openpty()
    with open(ours, "rb", buffering=0) as screen:
        with open(theirs, "wb"):
            # Raw, so that a carriage return in the output is the command's own.
            tty.setraw(theirs)
            termios.tcsetwinsize(theirs, (24, 80))
            process = host.start(*argv, env=env, output=theirs)
        text = _read_to_end(screen, time.monotonic() + timeout_s).decode()
    assert process.wait().status == 0, text
    return text


class Session:
    """A context manager for a command in the foreground of an 80-column terminal of its own."""

    def __init__(self, host, *argv, lines=24):
        self._fd, theirs = os.openpty()
        self._unread = b""
        with open(theirs, "wb"):
            termios.tcsetwinsize(theirs, (lines, 80))
            self.process = host.start("sh", "-c", 'exec setsid --ctty "$@" <&1', "sh", *argv,
                                      env={"TERM": "xterm"}, output=theirs)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        os.close(self._fd)

    @property
    def modes(self):
        return termios.tcgetattr(self._fd)

    def type(self, keys):
        os.write(self._fd, keys.encode())

    def until(self, words):
        """What it writes, up to and with `words`."""
        def arrived():
            while words.encode() not in self._unread and select.select([self._fd], [], [], 0)[0]:
                self._unread += os.read(self._fd, 65536)
            return words.encode() in self._unread
        wait_until(arrived, repr(words))
        before, _, self._unread = self._unread.partition(words.encode())
        return before.decode() + words

    def rest(self):
        """What it writes until it ends."""
        with open(self._fd, "rb", buffering=0, closefd=False) as screen:
            return (self._unread + _read_to_end(screen, time.monotonic() + 30)).decode()


def _read_to_end(screen, deadline):
    output = b""
    while time.monotonic() < deadline:
        if not select.select([screen], [], [], 0.1)[0]:
            continue
        try:
            output += screen.read(65536)
        except OSError as error:
            if error.errno != errno.EIO:
                raise
            return output  # EIO is how a terminal says that its last writer has gone
    raise AssertionError(f"still running, having written {output[-2000:]!r}")
