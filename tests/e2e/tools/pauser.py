"""pauser.py pauses|fifth COMMAND...

Runs a command while every CPU is taken away now and then, as a virtual machine's are when its host
is busy. It needs root, and it stalls the whole machine.

pauses  for 100 ms, about every three seconds
fifth   for a fifth of the time, in slices of 2 to 30 ms
"""

import ctypes
import os
import random
import signal
import subprocess
import sys
import time

# The least and the most seconds of a pause, and of the gap before it.
PATTERNS = {"pauses": ((0.1, 0.1), (1.4, 4.4)), "fifth": ((0.002, 0.030), (0.008, 0.120))}
PR_SET_PDEATHSIG = 1


def hog(cpu: int, start_s: float, pattern: str) -> None:
    """Every CPU's process draws the same times."""
    ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    os.sched_setaffinity(0, {cpu})
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(99))
    pause_s, gap_s = PATTERNS[pattern]
    draws, due_s = random.Random(start_s), start_s
    while due_s < start_s + 3600:
        due_s += draws.uniform(*gap_s)
        time.sleep(max(due_s - time.monotonic(), 0))
        due_s += draws.uniform(*pause_s)
        while time.monotonic() < due_s:
            pass


def main() -> int | str:
    if len(sys.argv) < 3 or sys.argv[1] not in PATTERNS:
        return __doc__
    start_s = time.monotonic()
    for cpu in os.sched_getaffinity(0):
        if os.fork() == 0:
            hog(cpu, start_s, sys.argv[1])
            os._exit(0)
    status = subprocess.call(sys.argv[2:])
    return "a CPU could not be taken away" if os.waitpid(-1, os.WNOHANG)[0] else status


if __name__ == "__main__":
    sys.exit(main())
