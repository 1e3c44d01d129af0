"""Default runs on seeded random paths: the fault put in against the cause named."""

import json
from collections import Counter

import room
from harness import nqtrace, paths, witness
from harness.lab import Lab

# Within this factor of the least that counts, a fault may be named or not.
BORDER = 1.3
# Advice that, followed on a path with the second cause alone, leads away from the cure.
OPPOSITES = {("loss", "bufferbloat"), ("loss", "local_qdisc"), ("loss", "local_ingress_qdisc"),
             ("bufferbloat", "loss"), ("bufferbloat", "local_qdisc"),
             ("bufferbloat", "local_ingress_qdisc"), ("local_send_buffer", "loss"),
             ("server_send_buffer", "loss")}


def measure(seed):
    path = paths.draw(seed)
    with room.taken_by(path) as stolen, Lab(congctl=path.cc, quiet=True) as lab:
        arguments = paths.build(lab, path)
        watching = witness.Witness(lab, path)
        result = json.loads(nqtrace.call(lab, "run", "--json", *arguments).stdout)
        return {"result": result, "stolen": stolen(),
                "measured": watching.measure(result) if result["phases"] else {}}


def judge(path, result, measured):
    """Return what formed, what was named, and the counts that this path adds to."""
    strengths = {fault: witness.strength(path, fault, measured) if measured else BORDER
                 for fault in path.faults}
    formed = {paths.CAUSES[fault] for fault, size in strengths.items() if size >= BORDER}
    allowed = {paths.CAUSES[fault] for fault, size in strengths.items() if size > 1 / BORDER}
    phase = (result["phases"] or [{"verdict": None, "findings": []}])[0]
    first = phase["verdict"] and phase["verdict"]["cause"]
    named = [finding["cause"] for finding in phase["findings"]]
    ways = {paths.CAUSES[fault]: fault.split()[-1] for fault in path.faults
            if fault.endswith(("down", "up"))}
    return formed, first, {
        "paths": True,
        "first is right": first in allowed or (first == "none" and not formed),
        "no verdict": not first,
        "two causes": len(formed) == 2,
        "both found": len(formed) == 2 and formed <= set(named),
        "a finding that was not put in": not set(named) <= set(map(paths.CAUSES.get, path.faults)),
        "wrong direction": any(
            finding["direction"] not in (ways.get(finding["cause"], finding["direction"]), None)
            for finding in phase["findings"]),
        "opposite advice": any((wrong, right) in OPPOSITES
                               for wrong in set(named) - allowed for right in formed),
        "false condition": bool(result["conditions"]),
    }


def run(survey):
    totals = Counter()
    print("| seed | path | put in | formed | named | |\n" + "|---" * 6 + "|")
    for seed, saved in survey.each("causes", measure, survey.seeds):
        path, result = paths.draw(seed), saved["result"]
        formed, first, counts = judge(path, result, saved["measured"])
        totals.update(name for name, holds in counts.items() if holds)
        findings = [f"{finding['cause']} {finding['direction'] or ''} {finding['ms']:.0f} ms"
                    for phase in result["phases"] for finding in phase["findings"]]
        remarks = ["WRONG"] * (not counts["first is right"]) + [
            "one missed"] * (counts["two causes"] and not counts["both found"]) + [
            name for name in ("a finding that was not put in", "wrong direction", "opposite advice")
            if counts[name]] + [condition["code"] for condition in result["conditions"]]
        print(f"| {seed} | {path} | {', '.join(path.faults) or 'nothing'} "
              f"| {', '.join(sorted(formed)) or 'none'} | {', '.join(findings) or first or '-'} "
              f"| {', '.join(remarks)} |", flush=True)
    print(f"\nboth found: {totals['both found']} of {totals['two causes']} with two causes")
    for name in ("first is right", "no verdict", "a finding that was not put in", "wrong direction",
                 "opposite advice", "false condition"):
        print(f"{name}: {totals[name]} of {totals['paths']}")
