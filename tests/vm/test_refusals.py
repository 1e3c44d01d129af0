"""Kernels that refuse our hooks: each command names the cause, and the kernel comes to no harm.

As each test ends, its lab checks that the kernel is untainted and has logged no WARNING.
"""

import json
import re

import pytest

from machine.lab import SERVER_V4
from machine.results import unseen_stages

pytestmark = pytest.mark.guests("5.10", "lockdown")
CAUSES = {"5.10": r"needs Linux 5\.12 or later, and this is 5\.10\.",
          "lockdown": r"kernel lockdown forbids .* lockdown=confidentiality"}


@pytest.fixture
def cause(request):
    return CAUSES[request.node.callspec.params["guest"]]


def test_a_run_and_its_server_say_why_and_use_timestamps(lab, cause):
    lab.shape(4_000_000, "pfifo limit 20", at=["down"])

    result = lab.measure("--direction", "down", "--duration", 1.5)

    phase, = result["phases"]
    assert result["trace"]["source"] == "timestamps" and re.search(cause, result["trace"]["reason"])
    assert phase["rpm"] > 0 and "network" not in unseen_stages(phase)
    log = lab.guest.run("cat /tmp/serve.log").stdout
    assert re.search(f"not using eBPF: .*{cause}", log) and "with socket timestamps" in log


def test_what_needs_ebpf_fails_with_the_cause(lab, cause):
    for words in ("watch -- echo ran", f"run --trace ebpf http://{SERVER_V4}",
                  f"serve --no-tls --trace ebpf --listen {SERVER_V4}:4043"):
        output = lab.run("server", f"nqtrace {words}", check=False)

        assert (output.status, output.stdout) == (1, "") and re.search(cause, output.stderr), words


def test_doctor_blames_the_kernel_and_no_hook(lab, cause):
    report = json.loads(lab.run("client", "nqtrace doctor --json", check=False).stdout)

    fixes = {check["name"]: check["fix"] for check in report["checks"]}
    assert report["trace_source"] == "timestamps" and re.search(cause, fixes["kernel"])
    assert (fixes["privileges"], fixes["tcp_probe"]) == (None, "See kernel.")


@pytest.mark.guests("5.10")
def test_no_program_draws_the_warning_that_kernels_before_6_1_have_for_maps(lab):
    verdicts = dict(line.split(": ", 1) for line in lab.guest.run("load_each").stdout.splitlines())

    # The verifier says this of a pointer argument, and only once it has checked the maps.
    assert "Caller passes invalid args" in verdicts["read_sockets"]
