"""What stops the server before it listens."""

import pytest

from harness import nqtrace


@pytest.mark.parametrize("content", ["", "\n", "two words\n"])
def test_a_token_file_without_a_token_stops_the_start(here, content):
    process = here.call("serve", "--token-file", here.write("token", content))

    assert "must hold one token" in nqtrace.error_line(process, 1)
