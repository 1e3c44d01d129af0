"""The promises of the harness on which the other tests rely."""

import signal
import subprocess
import sys
from pathlib import Path

import pytest

from harness.lab import NAME, NAME_V6, Lab
from harness.process import wait_until

KILLED_RUN = """
import signal, sys, tempfile
from harness.lab import Lab
tempfile.tempdir = sys.argv[1]
with Lab() as lab:
    lab.server.run("setsid", "--fork", "sleep", "60")
    print((lab.server.pids()[0] / "ns/pid").readlink(), flush=True)
    signal.pause()
"""


@pytest.mark.parametrize("name", [NAME, NAME_V6])
def test_the_server_answers_at_once(lab, name):
    assert "1 received" in lab.client.run("ping", "-n", "-c", 1, "-W", 0.5, name).stdout


@pytest.mark.usefixtures("lab")
def test_a_sanitizer_report_fails_the_test_whatever_the_exit_status():
    with pytest.raises(AssertionError, match="heap-use-after-free"), Lab() as inner:
        inner.server.run("sh", "-c", 'echo heap-use-after-free >"${ASAN_OPTIONS#log_path=}.1"')


@pytest.mark.usefixtures("lab")
def test_nothing_outlives_a_killed_test_run(tmp_path):
    def survivors():
        return subprocess.run(["find", *Path("/proc").glob("[0-9]*/ns/pid"), "-lname", pattern],
                              capture_output=True).stdout

    with subprocess.Popen([sys.executable, "-Bc", KILLED_RUN, tmp_path], text=True,
                          cwd=Path(__file__).parents[1], stdout=subprocess.PIPE) as run:
        try:
            pattern = run.stdout.readline().strip().replace("[", r"\[")
            assert survivors()
        finally:
            run.send_signal(signal.SIGKILL)

    wait_until(lambda: not survivors(), "the lab's processes to end")
