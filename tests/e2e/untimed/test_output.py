"""What a person sees: on a terminal, and in a pipe."""

import re

import pytest

from harness import nqtrace, terminal

COLOUR = re.compile(r"\x1b\[[0-9;]*m")
REDRAW = re.compile(r"\r(?!\n)")


@pytest.fixture
def command(lab):
    lab.shape(queue_ms=20)
    return (nqtrace.binary(lab), "run", "--duration", 1, "--id", 0.25,
            *nqtrace.serve(lab).target)


def test_a_terminal_gets_a_progress_line_and_colour(lab, command):
    screen = terminal.run(lab.client, *command)

    assert len(REDRAW.findall(screen)) >= 2
    assert COLOUR.search(screen)


def test_no_color_removes_the_colour_and_keeps_the_progress_line(lab, command):
    screen = terminal.run(lab.client, *command, env={"NO_COLOR": "1"})

    assert len(REDRAW.findall(screen)) >= 2
    assert not COLOUR.search(screen)


def test_redirected_output_is_a_short_plain_summary(lab, command):
    process = lab.client.run(*command)

    assert not re.search(r"[\r\x1b]", process.stdout + process.stderr)
    assert len(process.stdout.splitlines()) <= 20
    for pattern in (r"\d RPM", r"Mb(it)?/s", "idle", "confidence"):
        assert re.search(pattern, process.stdout, re.IGNORECASE), process.stdout
