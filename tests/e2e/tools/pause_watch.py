"""Notes when a CPU of this machine stands still, as a virtual one does while its host is busy.

A thread on each CPU sleeps in short steps, at the highest priority, so that other processes
hardly delay it. Prints [from, to] in unix time as JSON for each late waking, for two minutes.
"""

import os
import sys
import threading
import time

STEP_S = 0.005
LEAST_PAUSE_S = 0.01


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


os.setpriority(os.PRIO_PROCESS, 0, -20)
for number in os.sched_getaffinity(0):
    threading.Thread(target=watch, args=[number]).start()
print("ready", file=sys.stderr)
