"""Asking for a congestion control that the kernel lacks."""

from harness import nqtrace
from harness.lab import NAME


def test_a_missing_congestion_control_lists_those_that_exist(here):
    available = here.run("cat", "/proc/sys/net/ipv4/tcp_available_congestion_control").stdout
    missing = "prague" if "prague" not in available else "nonesuch"

    line = nqtrace.error_line(here.call("--cc", missing, NAME), 2)

    assert missing in line and available.strip() in line
