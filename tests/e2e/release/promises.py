"""Compares what a release showed with what today's binary shows."""

import re
from collections import Counter

# A second or two of load need not be evidence enough for these, even in a scene that is whole. The
# saved documents hold each view to them.
BY_CHANCE = re.compile(r"(?<!\.ecn)\.(findings|conditions|rpm_interval|(other_)?bottleneck)\b"
                       r"|^nqtrace_(watch_)?(finding|condition|rpm_interval|bottleneck|queueing"
                       r"|link|shape)")
# One of these in the other's place is never a better wording.
DIRECTIONS = {"down", "up", "download", "upload"}


def _tokens(text):
    return re.findall(r"\d+(?:\.\d+)?|[a-z_]+", text.lower())


def _is_prose(line):
    """A sentence's last line, or a long one that has no columns."""
    return line.endswith(".") or len(line.split()) > 8 and not re.search(r"\S(  |\t)", line)


def misplaced(then, now):
    """The first figure or label of `then` that `now` lacks in its place, and its line; or None.

    The figures and the words that label them must all come again in the same order, so a figure
    cannot pass to another row, column or heading. Anything may be added, and sentences reworded.
    A label may be reworded too: a word that has become rarer is not looked for.
    """
    reworded = (Counter(_tokens(then)) - Counter(_tokens(now))).keys() - DIRECTIONS
    rest = iter(_tokens(now))
    for line in then.splitlines():
        for token in _tokens(line):
            is_held = token[0].isdigit() or not (_is_prose(line) or token in reworded)
            if is_held and token not in rest:
                return token, line
    return None


def broken_keys(then, now, whole=True):
    """The promised paths that are gone, or hold another type."""
    def is_unmeasured(path):
        holders = [path[:step.start()] for step in re.finditer(r"\.|\[", path)]
        return any(now.get(holder) == "null" or now.get(holder) == "array"
                   and f"{holder}[]" not in now for holder in holders)

    return [path for path, kind in then.items()
            if (len({kind, now[path]} - {"null"}) > 1 if path in now
                else whole and not BY_CHANCE.search(path) or not is_unmeasured(path))]
