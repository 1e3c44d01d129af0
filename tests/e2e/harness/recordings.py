"""Results of real runs, cut down to what the rules read. docs/testing.md says how to make one."""

import gzip
import json
import subprocess

from . import built, nqtrace

FOLDER = built.ROOT / "tests/e2e/fixtures/recordings"


def _rounded(value):
    if isinstance(value, dict):
        return {key: _rounded(part) for key, part in value.items()}
    if isinstance(value, list):
        return [_rounded(part) for part in value]
    return round(value, 3) if isinstance(value, float) else value


def save(name, result):
    """The rules' conclusions are left out too, so that a test cannot pass on them."""
    result = _rounded(result) | {"conditions": [], "warnings": []}
    for phase in result["phases"]:
        phase |= {"verdict": None, "verdict_reason": None, "findings": [], "rpm_interval": None,
                  "loss_ratio": {"down": None, "up": None}, "loss_kind": {}, "jitter_ms": None}
        start_s = phase["window"]["start_s"]
        for probe in phase["probes"]:
            if (probe["end_s"] or 0) < start_s:
                probe["stages_ms"] = None
        for socket in phase["sockets"]:
            socket |= {"samples": [], "ecn": None}
        # Conditions lower it again, from where the draft's algorithm left it.
        last = phase["intervals"][-1]
        for figure in ("goodput", "responsiveness"):
            if last[f"{figure}_stable"]:
                phase["confidence"][figure] = "high"
    FOLDER.mkdir(exist_ok=True)
    text = json.dumps(result, separators=(",", ":"))
    (FOLDER / f"{name}.json.gz").write_bytes(gzip.compress(text.encode(), mtime=0))


def load(name):
    return json.loads(gzip.decompress((FOLDER / f"{name}.json.gz").read_bytes()))


def report(document, *args):
    return subprocess.run([built.BINARY, "report", *args, "-"], input=json.dumps(document),
                          text=True, stdout=subprocess.PIPE, check=True, timeout=60).stdout


def rediagnosed(document):
    return nqtrace.parse(report(document, "--rediagnose", "--json"))
