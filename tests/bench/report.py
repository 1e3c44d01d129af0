"""The size of a ten-minute run's HTML report, and how long Chromium takes to show it."""

import tempfile
from pathlib import Path
from statistics import median

from harness import pages
from harness.browser import Browser


def run():
    with tempfile.TemporaryDirectory() as directory, Browser() as browser:
        page = pages.write(Path(directory), "report", pages.ten_minute_result())
        size_mb = page.stat().st_size / 1e6
        open_s = median(browser.open(page) for _ in range(5))
        assert not browser.complaints
    yield "report of 60,000 probes and 32 sockets", f"{size_mb:.1f} MB", "under 10 MB", size_mb < 10
    yield "time to open it, median of five", f"{open_s:.2f} s", "at most 2 s", open_s <= 2
