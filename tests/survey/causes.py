"""Default runs on seeded random paths: the fault put in against the cause named."""

import functools
import json
from collections import Counter

import room
from harness import field_paths, nqtrace, paths
from harness.lab import Lab
from judge import judge

# Each family's paths, and the name under which its runs are saved.
FAMILIES = {"first": (paths.draw, "causes"), "second": (field_paths.draw, "causes-second")}
# Counts that are no remark on a path, but the totals of others.
BASES = ("paths", "healthy", "two causes")
OUT_OF = {"false alarm": "healthy", "one of two causes missed": "two causes"}


def measure(draw, seed):
    path = draw(seed)
    with room.taken_by(path) as stolen, Lab(path.cc, quiet=True, routers=path.routers) as lab:
        arguments = path.build(lab)
        watching = path.witness(lab)
        result = json.loads(nqtrace.call(lab, "run", "--json", *arguments, timeout_s=150,
                                         as_nobody=not path.root).stdout)
        return {"result": result, "stolen": stolen(),
                "measured": watching.measure(result) if result["phases"] else {}}


def print_row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_heading(*cells):
    print_row(*cells)
    print("|---" * len(cells) + "|")


def print_path(seed, path, result, formed, counts):
    phase = (result["phases"] or [{}])[0]
    said = [" ".join(filter(None, (finding["cause"], finding["direction"],
                                   f"{finding['ms'] or 0:.0f} ms")))
            for finding in phase.get("findings", [])]
    verdict = [phase["verdict"]["cause"]] if phase.get("verdict") else []
    said = (said or verdict) if verdict else ["no verdict", *said]
    remarks = [name for name, holds in counts.items()
               if holds and name not in (*BASES, "right", "no verdict")]
    print_row(seed, "right" if counts["right"] else "WRONG", path.put_in, path,
              ", ".join(sorted(formed)) or "none", round(phase.get("rpm") or 0) or "",
              ", ".join(said + [condition["code"] for condition in result["conditions"]]),
              "; ".join(remarks))


def run(survey):
    families = [survey.family] if survey.family else list(FAMILIES)
    totals = {family: Counter() for family in families}
    for index, family in enumerate(families):
        draw, stem = FAMILIES[family]
        seeds = range(survey.first_seed,
                      survey.first_seed + (survey.paths + index) // len(families))
        print(f"### the {family} family\n")
        print_heading("seed", "", "put in", "path", "formed", "RPM", "named", "remarks")
        for seed, saved in survey.each(stem, functools.partial(measure, draw), seeds):
            path = draw(seed)
            formed, counts = judge(path, saved["result"], saved["measured"])
            totals[family].update(counts)
            print_path(seed, path, saved["result"], formed, counts)
    totals["all"] = Counter()
    for family in families:
        totals["all"].update(totals[family])
    print_heading("paths", *totals)
    for name in totals["all"]:
        if name not in BASES:
            print_row(name, *(f"{total[name]:d} of {total[OUT_OF.get(name, 'paths')]:d}"
                              for total in totals.values()))
