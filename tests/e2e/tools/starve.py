"""starve.py RUN_MS PERIOD_MS COMMAND...

Lets a command run for only part of each period, as a CPU quota does. It ends with its namespace.
"""

import os
import signal
import subprocess
import sys
import time

run_s, period_s = (float(ms) / 1000 for ms in sys.argv[1:3])
command = subprocess.Popen(sys.argv[3:])
signal.signal(signal.SIGINT, signal.SIG_DFL)
os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
while command.poll() is None:
    time.sleep(run_s)
    command.send_signal(signal.SIGSTOP)
    time.sleep(period_s - run_s)
    command.send_signal(signal.SIGCONT)
sys.exit(command.returncode)
