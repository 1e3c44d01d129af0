"""backlog_watch.py DEVICE samples its qdisc with `tc`; with "unsent", all sockets with `ss`.

Prints [unix time, bytes] as JSON, four times a second, for two minutes at most.
"""

import json
import re
import subprocess
import sys
import time

for _ in range(480):
    if sys.argv[1] == "unsent":
        sockets = subprocess.check_output(["ss", "-tni"], text=True)
        held = sum(map(int, re.findall(r"notsent:(\d+)", sockets)))
    else:
        held = json.loads(subprocess.check_output(
            ["tc", "-s", "-j", "qdisc", "show", "dev", sys.argv[1]]))[0]["backlog"]
    print(json.dumps([time.time(), held]), flush=True)
    time.sleep(0.24)
