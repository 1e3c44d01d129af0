"""`demo`: what it prints, what it needs, and what it leaves behind."""

import contextlib
import re
import signal

import pytest

from harness import nqtrace
from harness.nqtrace import BRIEF
from harness.process import wait_until


def test_it_prints_an_rpm_and_the_breakdown(lab):
    process = nqtrace.call(lab, "demo", *BRIEF)

    assert process.status == 0, process
    for pattern in (r"\d RPM", "eBPF", "send.buffer", "qdisc", "network"):
        assert re.search(pattern, process.stdout, re.IGNORECASE), process.stdout


def test_without_root_it_runs_in_a_user_namespace(lab):
    if lab.client.run("unshare", "-rn", "true", as_nobody=True, check=False).status:
        pytest.skip("this kernel does not let ordinary users make namespaces")

    result = nqtrace.demo(lab, *BRIEF, as_nobody=True)

    assert result["phases"][0]["rpm"] > 0
    assert result["trace"]["source"] != "ebpf"
    assert "root" in result["trace"]["reason"] and "CAP_BPF" in result["trace"]["reason"]


def attached_programs(host):
    """The ids of the BPF programs to which the host's processes hold a link."""
    ids = set()
    for process in host.pids():
        with contextlib.suppress(OSError):  # descriptors and processes come and go as we look
            for descriptor in (process / "fdinfo").iterdir():
                ids.update(re.findall(r"(?s)link_id:.*prog_id:\s+(\d+)", descriptor.read_text()))
    return ids


@pytest.mark.parametrize("path", ["lan", "dsl"])
def test_sigkill_leaves_nothing_behind(lab, path):
    host = lab.client

    def mounts_and_links():
        # With no process left, only a mount could keep one of the demo's namespaces alive.
        return host.run("sh", "-ec", "cat /proc/self/mountinfo; ip -brief link | cut -c-15").stdout

    def loaded(program):
        return host.run("bpftool", "prog", "show", "id", program, check=False).status == 0

    before = mounts_and_links()
    demo = host.start(nqtrace.binary(lab), "demo", "--path", path, "--duration", 30)
    programs = demo.wait_until(lambda: len(host.pids()) > 1 and attached_programs(host),
                               "the demo to have a server and a tracer")
    assert any(map(loaded, programs))

    demo.stop(signal.SIGKILL)

    wait_until(lambda: not host.pids(), "the demo's children to end")
    wait_until(lambda: not any(map(loaded, programs)), "the BPF programs to be unloaded")
    assert mounts_and_links() == before
