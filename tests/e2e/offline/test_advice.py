"""What is said beside a figure or in a warning fits the test that was run."""

import re

from harness import recordings


def goodput_line(name):
    text = recordings.report(recordings.rediagnosed(recordings.load(name)))
    return " ".join(re.search(r"^Goodput(.*?)^\S", text, re.M | re.S)[1].split())


def test_the_line_of_a_slow_uplink_names_the_downloads_acks():
    assert "confidence; the download's ACKs take the rest" in goodput_line("bloated_dsl")
    assert goodput_line("random_loss").endswith("confidence")


def test_a_limit_on_syns_is_not_met_with_a_probe_rate_that_was_already_given():
    result = recordings.load("syn_limit")
    result["parameters"]["mps"] = 20

    (condition,) = recordings.rediagnosed(result)["conditions"]

    assert condition["message"].endswith("--mps 10.")
