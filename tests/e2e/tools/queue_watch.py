"""Samples the unsent bytes of this host's connections with `ss`, and its qdisc with `tc`.

Prints [unix time, the most unsent on one socket, backlog, the most bytes on one socket] as JSON,
twenty times a second, for two minutes at most.
"""

import json
import re
import subprocess
import time


def largest(pattern, text):
    return max(map(int, re.findall(pattern, text)), default=0)


for _ in range(2400):
    sockets = subprocess.check_output(["ss", "-tni"], text=True)
    now = time.time()
    qdiscs = json.loads(subprocess.check_output(["tc", "-s", "-j", "qdisc", "show", "dev", "eth0"]))
    print(json.dumps([now, largest(r"notsent:(\d+)", sockets), qdiscs[0]["backlog"],
                      largest(r"bytes_(?:acked|received):(\d+)", sockets)]), flush=True)
    time.sleep(0.045)
