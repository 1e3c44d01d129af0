"""What holds a test up, and is not to be taken for a suspension."""

import os
from pathlib import Path

from harness import nqtrace
from scenes.disturbed import await_intervals, disturbances, finish, start, suspend


def test_a_client_that_waits_seconds_for_a_cpu_is_not_suspended(lab):
    lab.shape()
    process = start(lab, "--duration", 4, "--id", 0.5, *nqtrace.serve(lab).target)
    await_intervals(process, 1)
    core = min(os.sched_getaffinity(0))
    for task in Path(f"/proc/{process.pid}/task").iterdir():
        os.sched_setaffinity(int(task.name), {core})
        os.sched_setscheduler(int(task.name), os.SCHED_IDLE, os.sched_param(0))

    hogs = [lab.client.start("timeout", 2, "taskset", "-c", core, "sh", "-c", "while :; do :; done")
            for _ in range(3)]
    for hog in hogs:
        hog.wait()
    for task in Path(f"/proc/{process.pid}/task").iterdir():
        os.sched_setscheduler(int(task.name), os.SCHED_OTHER, os.sched_param(0))

    result, _ = finish(process)
    ends_s = [interval["end_s"] for interval in result["phases"][0]["intervals"]]
    assert max(later - earlier for earlier, later in zip(ends_s, ends_s[1:])) > 1
    assert not disturbances(result)


def test_a_short_pause_is_no_suspension(lab):
    lab.shape()
    process = start(lab, *nqtrace.BRIEF, *nqtrace.serve(lab).target)
    await_intervals(process, 1)

    suspend(process, 0.25)

    assert not disturbances(finish(process)[0])
