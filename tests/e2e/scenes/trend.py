"""What the tests of a trend share."""

import json
from datetime import datetime, timezone

from harness import nqtrace

# A label that no view may take for anything but text.
HOSTILE = '=1+1 "a", <b>Büro</b>\\'
MONDAY_S = datetime(2026, 3, 23, tzinfo=timezone.utc).timestamp()
UTC = {"TZ": "UTC0"}


def save(here, results):
    for i, result in enumerate(results):
        here.write(f"all/{i:04}.json", json.dumps(result))


def trend(here, *args, env=UTC):
    process = here.call("report", "--json", *(args or ["all"]), env=env)
    assert process.status == 0, process
    return nqtrace.parse(process.stdout)["trend"]
