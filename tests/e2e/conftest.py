"""The `lab` fixture, and the rule that CI skips nothing."""

import os

import pytest

pytest.register_assert_rewrite("harness")

from harness.lab import Lab  # noqa: E402 (must follow the line above)


@pytest.fixture
def lab():
    """A fresh, unshaped Lab."""
    if os.geteuid() != 0:
        pytest.skip("making namespaces and loading eBPF need root: run sudo make test")
    with Lab() as made:
        yield made


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    report = (yield).get_result()
    if report.skipped and os.environ.get("CI") == "true":
        report.outcome = "failed"
        report.longrepr = f"a skip is a failure in CI: {report.longrepr}"


def pytest_terminal_summary(terminalreporter):
    """Print the rows that the accuracy tests recorded, as the table of docs/attribution.md."""
    reports = terminalreporter.getreports("passed") + terminalreporter.getreports("failed")
    rows = [row for report in reports for name, row in report.user_properties if name == "accuracy"]
    if rows:
        terminalreporter.section("accuracy")
        terminalreporter.line("| case | probes | stage | reference | its ms | our ms "
                              "| largest other stage | attributed |\n" + "|---" * 8 + "|")
    for row in rows:
        terminalreporter.line("| " + " | ".join(row) + " |")
