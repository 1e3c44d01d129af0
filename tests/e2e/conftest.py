"""The `lab`, `browser` and `fills_link` fixtures, and the rule that CI skips nothing."""

import os

import pytest

pytest.register_assert_rewrite("harness", "scenes", "shared")

from harness import accuracy, nqtrace, steal, tools  # noqa: E402 (must follow the line above)
from harness.browser import Browser  # noqa: E402
from harness.lab import Lab, payload_bps  # noqa: E402

stolen = steal.meter()


@pytest.fixture
def lab(request):
    """A fresh, unshaped Lab. The marker `routers(N)` gives it more than one router."""
    if os.geteuid() != 0:
        pytest.skip("making namespaces and loading eBPF need root: run sudo make test")
    marker = request.node.get_closest_marker("routers")
    with Lab(routers=marker.args[0] if marker else 1) as made:
        yield made


@pytest.fixture(scope="session")
def browser():
    if os.geteuid() != 0:
        pytest.skip("making a network namespace needs root: run sudo make test")
    with Browser() as made:
        yield made


@pytest.fixture
def fills_link(lab):
    """fills_link(result, phase, rate_bps, tolerance) compares goodput with a shaped link's rate.

    The link is this machine's software, and may carry nothing while a CPU stands still. That time
    is measured. A sender that waits for a CPU leaves the link idle too, so the test is in timed/.
    """
    pauses = tools.PauseWatch(lab.router)

    def judge(result, phase, rate_bps, tolerance):
        paused = pauses.share(*nqtrace.window_unix_s(result, phase))
        assert paused < 0.5, "this machine stood still too long to measure anything"
        filled = phase["goodput_bps"][phase["direction"]] / payload_bps(rate_bps)
        assert (1 - paused) * (1 - tolerance) <= filled <= 1 + tolerance, [
            interval["goodput_bps"] for interval in phase["intervals"]]
    return judge


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    report = (yield).get_result()
    if report.skipped and os.environ.get("CI") == "true":
        report.outcome = "failed"
        report.longrepr = f"a skip is a failure in CI: {report.longrepr}"
    if report.failed:
        report.sections.append(("machine", f"Its host took {stolen():.0%} of the CPUs' time."))


def pytest_terminal_summary(terminalreporter):
    """Print what the accuracy tests recorded. The table by stage is docs/stages.md's."""
    reports = terminalreporter.getreports("passed") + terminalreporter.getreports("failed")
    rows = [row for report in reports for name, row in report.user_properties if name == "accuracy"]
    if rows:
        terminalreporter.section("accuracy")
        terminalreporter.line(accuracy.tables(rows))
    for report in reports:
        for figure in (value for name, value in report.user_properties if name == "figure"):
            terminalreporter.line(figure)
