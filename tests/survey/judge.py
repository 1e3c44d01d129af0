"""Holds a result to what its path was built with, and to what the witnesses saw."""

import re
from typing import NamedTuple

from harness.witness import BORDER

CONDITIONS = {"syn_loss", "proxy_on_path", "link_busy"}
# These are true only of a poor score, and can be on any path.
OF_THE_SCORE = {"idle_delay", "own_loss"}
LEAST_IDLE_SHARE = 1 / 3
LEAST_OWN_LOSS = 0.02
# Advice that, followed on a path with the second cause alone, leads away from the cure.
OPPOSITES = {("loss", "bufferbloat"), ("loss", "local_qdisc"), ("loss", "local_ingress_qdisc"),
             ("bufferbloat", "loss"), ("bufferbloat", "local_qdisc"),
             ("bufferbloat", "local_ingress_qdisc"), ("local_send_buffer", "loss"),
             ("server_send_buffer", "loss")}
# The cure that a cause may advise, and the words that name it.
CURES = {"server_send_buffer": ("server lowat", "lowat"),
         "local_send_buffer": ("client lowat", "lowat"),
         "bufferbloat": ("fq_codel", "fq_codel")}
# How a sentence of advice starts when it is a step: one that adds something, or any other.
STEP = re.compile(r"(first )?((?P<adds>set|turn on|put|give|use)"
                  r"|lower|raise|shape|check|read|look|find|if|unless)\b")
NO_PHASE = {"verdict": None, "findings": [], "class": None, "rpm_interval": None}


class Judgement(NamedTuple):
    formed: set
    counts: dict  # for each count, whether this path adds to it


def _true_of_the_score(path, phase, measured):
    if phase["class"] != "poor":
        return set()
    holds = {"idle_delay": path.idle_ms >= LEAST_IDLE_SHARE * 60000 / phase["rpm"],
             "own_loss": measured.get("dropped_at_short_queues", 0) >= LEAST_OWN_LOSS}
    return {cause for cause in holds if holds[cause]}


def truth(path, phase, measured):
    """The causes and conditions that formed, and those that may be named."""
    strengths = path.strengths(measured) if measured else dict.fromkeys(path.causes, BORDER)
    of_the_score = _true_of_the_score(path, phase, measured)
    sizes = {name: size for name, size in strengths.items()
             if name not in OF_THE_SCORE or name in of_the_score}
    return ({name for name, size in sizes.items() if size >= BORDER},
            {name for name, size in sizes.items() if size > 1 / BORDER} | of_the_score)


def _is_in_place(path, finding):
    """Whether the first step that the advice orders, with no condition, is one the path has."""
    cure, word = CURES.get(finding["cause"], (None, None))
    if cure not in path.in_place:
        return False
    steps = filter(None, map(STEP.match, re.split(r"(?<=[.;:]) ", finding["advice"].lower())))
    step = next(steps, None)
    return bool(step and step["adds"] and word in step.string
                and not re.search(r"\b(if|unless)\b", step.string))


def _may_have_no_verdict(path, formed):
    if path.http == "3":
        return formed == {"server_slow"}
    return path.http == "1.1" and not formed


def _is_overconfident(phase):
    interval = phase["rpm_interval"]
    return bool(interval and phase["confidence"]["responsiveness"] == "high"
                and interval["high"] >= 2 * interval["low"])


def judge(path, result, measured):
    phase = (result["phases"] or [NO_PHASE])[0]
    formed, allowed = truth(path, phase, measured)
    first = phase["verdict"] and phase["verdict"]["cause"]
    named = {finding["cause"] for finding in phase["findings"]}
    conditions = {condition["code"] for condition in result["conditions"]}
    false, causes = named - allowed, formed - CONDITIONS
    poor_and_cleared = first == "none" and phase["class"] == "poor"
    cleared = first == "none" and bool(formed - conditions)
    # A cause that was not put in may be true, but does not excuse missing the one that was.
    beside_the_point = first in named - path.causes and bool(causes) and not causes & named
    if formed & CONDITIONS or allowed & conditions:
        right = formed & CONDITIONS <= conditions and not false
    elif not first:
        right = _may_have_no_verdict(path, formed)
    elif first == "none":
        right = not formed
    else:
        right = first in allowed and not beside_the_point
    return Judgement(formed, {
        "paths": True,
        "right": right and result["status"] == "ok" and not cleared and not poor_and_cleared,
        "failed": result["status"] != "ok",
        "cleared although a fault formed": cleared,
        "no verdict": not first,
        "advice that leads away from the cure": (
            beside_the_point or (first in false and bool(formed))
            or any((wrong, cause) in OPPOSITES for wrong in false for cause in formed)),
        "advice that is already in place": any(
            _is_in_place(path, finding) for finding in phase["findings"]),
        "healthy": not formed,
        "false alarm": not formed and bool(false),
        "a poor score with the cause none": poor_and_cleared,
        "high confidence in an interval of a factor of two": _is_overconfident(phase),
        "two causes": len(causes) == 2,
        "one of two causes missed": len(causes) == 2 and not causes <= named,
        "a false finding": bool(false),
        "wrong direction": any(
            finding["direction"] not in (path.directions.get(finding["cause"]), None)
            for finding in phase["findings"] if finding["cause"] in path.directions),
        "a false condition": bool(conditions - allowed),
    })
