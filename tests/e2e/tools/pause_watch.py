"""Notes when a CPU of this machine stands still, as a virtual one does while its host is busy.

A thread on each CPU sleeps in short steps, at real-time priority, so that other processes
hardly delay it. Prints [from, to] in unix time as JSON for each late waking, for two minutes.
"""

import os
import sys
import threading
import time

STEP_S = 0.002
# The lab's token buckets make up for a shorter one.
LEAST_PAUSE_S = 0.002


def watch(cpu):
    os.sched_setaffinity(0, {cpu})
    woke = time.time()
    end = woke + 120
    while woke < end:
        due = woke + STEP_S
        time.sleep(STEP_S)
        woke = time.time()
        if woke - due >= LEAST_PAUSE_S:
            os.write(sys.stdout.fileno(), f"[{due}, {woke}]\n".encode())


os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(2))
for number in os.sched_getaffinity(0):
    threading.Thread(target=watch, args=[number]).start()
print("ready", file=sys.stderr)
