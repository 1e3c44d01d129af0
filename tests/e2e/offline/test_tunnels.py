"""The URLs that --proxy refuses."""

import pytest

from harness import nqtrace
from harness.lab import NAME


@pytest.mark.parametrize("url", [
    "u:hush@proxy.test/x", "https://u:hush@proxy.test", "http://u:hush/x",
    "socks5://u:hush%00@proxy.test", "http://u:hush@", "http://u:hush@a:99999"])
def test_a_bad_url_is_refused_without_being_quoted(here, url):
    line = nqtrace.error_line(here.call("--proxy", url, NAME), 2)

    assert line.startswith("nqtrace: --proxy: ") and "hush" not in line
