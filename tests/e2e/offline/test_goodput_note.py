"""A rate that ACKs held down says so on its own line."""

import re

from harness import recordings


def goodput_line(name):
    text = recordings.report(recordings.rediagnosed(recordings.load(name)))
    return " ".join(re.search(r"^Goodput(.*?)^Idle", text, re.M | re.S)[1].split())


def test_the_line_of_a_slow_uplink_names_the_downloads_acks():
    assert "confidence; the download's ACKs take the rest" in goodput_line("bloated_dsl")
    assert goodput_line("random_loss").endswith("confidence")
