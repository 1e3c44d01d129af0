"""Results of real runs, without what the rules conclude. docs/testing.md says how to make them."""

import gzip
import json
import subprocess

from . import built, nqtrace

FOLDER = built.ROOT / "tests/e2e/fixtures/recordings"
# Paths as `surface.json_keys` writes them. The rules write each again, so no test may find it here.
CONCLUSIONS = {
    ".conditions", ".warnings", ".warning_codes", ".idle.jitter_ms",
    ".phases[].hops[].loaded_ms", ".phases[].hops[].slow",
    *(f".phases[].{key}" for key in (
        "verdict", "verdict_reason", "unexplained_ms", "findings", "rpm_interval", "jitter_ms",
        "loss_ratio", "loss_kind", "queueing_ms", "queueing_reason", "link_bps", "shape_bps",
        "bottleneck", "other_bottleneck", "bottleneck_reason", "confidence", "l4s", "l4s_reason",
        "one_connection", "one_connection_reason", "ack_bps", "goodput_note")),
    *(f".phases[].breakdown.{lane}.{key}" for lane in ("self_down", "self_up", "foreign")
      for key in ("network_base_ms", "network_queueing_ms", "parts_ms")),
}
# `report` refuses a result that lacks these. No check expects a high confidence.
STAND_INS = {".warnings": [], ".phases[].verdict": None, ".phases[].hops[].loaded_ms": None,
             ".phases[].confidence": {"goodput": "high", "responsiveness": "high"}}


def rounded(value, key=""):
    """Times to 0.01 ms and instants to 0.1 ms. The digits beyond are a third of a recording."""
    if isinstance(value, dict):
        return {name: rounded(part, name) for name, part in value.items()}
    if isinstance(value, list):
        return [rounded(part, key) for part in value]
    if isinstance(value, float):
        return round(value, 4 if key.endswith(("_s", "_ratio")) else 2)
    return value


def without(value, paths, path=""):
    """A copy that lacks what is at `paths`."""
    if path in paths:
        return STAND_INS[path]
    if isinstance(value, dict):
        return {key: without(part, paths, f"{path}.{key}") for key, part in value.items()
                if f"{path}.{key}" not in paths or f"{path}.{key}" in STAND_INS}
    if isinstance(value, list):
        return [without(part, paths, f"{path}[]") for part in value if f"{path}[]" not in paths]
    return value


def trimmed(result):
    """All that was measured, and nothing that the rules make of it."""
    return without(rounded(result), CONCLUSIONS)


def save(name, recording):
    text = json.dumps(recording, separators=(",", ":"))
    (FOLDER / f"{name}.json.gz").write_bytes(gzip.compress(text.encode(), mtime=0))


def names():
    return sorted(path.name.removesuffix(".json.gz") for path in FOLDER.iterdir())


def load(name):
    return json.loads(gzip.decompress((FOLDER / f"{name}.json.gz").read_bytes()))


def report(document, *args):
    return subprocess.run([built.BINARY, "report", *args, "-"], input=json.dumps(document),
                          text=True, stdout=subprocess.PIPE, check=True, timeout=60).stdout


def rediagnosed(document):
    return nqtrace.parse(report(document, "--rediagnose", "--json"))
