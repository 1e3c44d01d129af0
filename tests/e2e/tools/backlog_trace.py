"""backlog_trace.py DEVICE is backlog_watch.py for a queue that swings several times a second.

One `tc` is asked about a hundred times a second, at random, so that no swing keeps step with it.
Prints [unix time, bytes] as JSON, for two minutes at most.
"""

import json
import random
import subprocess
import sys
import time

with subprocess.Popen(["stdbuf", "-oL", "tc", "-s", "-j", "-batch", "-"], text=True, bufsize=1,
                      stdin=subprocess.PIPE, stdout=subprocess.PIPE) as tc:
    end_s = time.monotonic() + 120
    while time.monotonic() < end_s:
        print("qdisc show dev", sys.argv[1], file=tc.stdin)
        held = json.loads(tc.stdout.readline())[0]["backlog"]
        print(json.dumps([time.time(), held]), flush=True)
        time.sleep(random.uniform(0.005, 0.015))
