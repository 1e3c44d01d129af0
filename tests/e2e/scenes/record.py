"""Records the situations again: those named, or all. See docs/testing.md.

    cd tests/e2e && sudo /usr/bin/python3 -B -m scenes.record [NAME]...
"""

import json
import os
import sys
import traceback
from concurrent.futures import ProcessPoolExecutor

from harness import built, recordings, saved
from harness.situations import SITUATIONS

from . import causes

# Each whole result stays here, to show why one was refused.
RESULTS = built.ROOT / "build/recorded"


def play(name):
    """Keep the situation's whole result in RESULTS."""
    path = RESULTS / f"{name}.json"
    path.unlink(missing_ok=True)
    try:
        path.write_text(json.dumps(SITUATIONS[name].run(quiet=True)))
    except AssertionError:
        traceback.print_exc()
    print("played", name, flush=True)


def keep(name):
    """Save the recording, unless the run or what is kept of it fails its check."""
    try:
        result = json.loads((RESULTS / f"{name}.json").read_text())
        causes.judge(name, saved.validate(result))
        recording = recordings.trimmed(result)
        causes.judge(name, recordings.rediagnosed(recording))
    except Exception:  # a check that meets a null fails with a TypeError
        print(f"{name} is refused:", traceback.format_exc(limit=-1), file=sys.stderr)
        return False
    recordings.save(name, recording)
    return True


def record(names):
    RESULTS.mkdir(parents=True, exist_ok=True)
    alone = [name for name in names if SITUATIONS[name].alone]
    # A slow path takes a small part of a CPU, and waits for the rest of the time.
    with ProcessPoolExecutor(2 * len(os.sched_getaffinity(0))) as pool:
        list(pool.map(play, (name for name in names if name not in alone)))
        for name in alone:
            play(name)
        # Checks keep a CPU busy, so they wait until nothing is being measured.
        refused = [name for name, kept in zip(names, pool.map(keep, names)) if not kept]
    if refused:
        sys.exit(f"Not saved; the results are in {RESULTS}: {' '.join(refused)}")


if __name__ == "__main__":
    if not SITUATIONS.keys() >= set(sys.argv[1:]):
        sys.exit(f"{__doc__}\nThe names: {' '.join(SITUATIONS)}")
    record(sys.argv[1:] or list(SITUATIONS))
