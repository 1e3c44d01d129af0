"""Running a command as a person at a terminal would."""

import errno
import os
import select
import termios
import time
import tty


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
