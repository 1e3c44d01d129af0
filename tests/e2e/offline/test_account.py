"""A fault that no rule knows is never cleared, and never passes for another.

Each rule is switched off in turn, which makes its fault such a one.
"""

import json
import re
import subprocess

import pytest

from harness import built, recordings
from harness.situations import SITUATIONS


def without_rule(*rule, **options):
    return subprocess.run([built.tool("without_rule"), *rule], text=True, check=True, timeout=60,
                          stdout=subprocess.PIPE, **options).stdout


def rule_of(finding):
    own = (finding["cause"], finding["owner"]) == ("peer_window", "client")
    return "own_window" if own else finding["cause"]


def test_every_rule_that_makes_a_finding_can_be_switched_off():
    headers = "".join(path.read_text() for path in built.ROOT.glob("user/diagnose/rules/*.h"))

    assert without_rule().split() == sorted(
        re.findall(r"rule_(\w+)\([^)]*struct causes \*", headers))


def true_causes(phase):
    """What was found with every rule on. Two give way to a fault, and are true by their figures."""
    true = set(map(rule_of, phase["findings"]))
    if phase["class"] == "poor" and {"own", "probably_own"} & set(phase["loss_kind"].values()):
        true.add("own_loss")
    if phase["class"] == "poor" and phase["base_rtt_ms"] > 200 / 3:
        true.add("idle_delay")
    return true


@pytest.mark.parametrize("name", SITUATIONS)
def test_without_its_rule_a_fault_gives_no_verdict_or_a_true_second_cause(name):
    text = json.dumps(recordings.load(name))
    whole = json.loads(without_rule("", input=text))["phases"]

    for rule in {rule_of(finding) for phase in whole for finding in phase["findings"]}:
        for before, after in zip(whole, json.loads(without_rule(rule, input=text))["phases"]):
            named = set(map(rule_of, after["findings"]))
            assert named <= true_causes(before) - {rule}, rule
            if rule in map(rule_of, before["findings"]) and not named:
                assert after["verdict"] is None, rule
                assert re.search(r" Load adds .* Next, .*\.$", after["verdict_reason"]), rule
