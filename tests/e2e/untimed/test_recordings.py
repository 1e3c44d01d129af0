"""The recordings have what live runs have. When these fail, see docs/testing.md."""

import functools

import pytest

from harness import devices, nqtrace, recordings
from release.surface import json_keys

BRIEF = ("--duration", 1.5, "--id", 0.5, "--mnp", 2, "--ptc", 30)
OPTIONAL = (".phases[].probes[].", ".phases[].flow[].")
RUNS = {
    "ebpf": ("--trace", "ebpf", "--l4s", "--cross-check"),
    "timestamps": ("--trace", "timestamps"),
    "HTTP/1.1": ("--http", "1.1"),
    "HTTP/3": ("--http", 3),
}


@functools.cache
def recorded():
    """{name: the type at each path of its recording}"""
    return {name: json_keys(recordings.load(name)) for name in recordings.names()}


def filled(keys):
    return {path for path, kind in keys.items() if kind != "null"}


def always(value, path=""):
    """The paths of `value`, but for those that only some items of a list have."""
    if isinstance(value, dict):
        return {path}.union(*(always(part, f"{path}.{key}") for key, part in value.items()))
    items = [always(item, f"{path}[]") for item in value] if isinstance(value, list) else []
    return {path} | (set.intersection(*items) if items else set())


def is_missing(path, keys):
    """A key that the recording's own object lacks, and not one below a null or an empty list."""
    return not path.endswith("[]") and path not in keys and keys.get(
        path.rpartition(".")[0]) == "object"


@pytest.mark.parametrize("run", RUNS)
def test_the_recordings_have_every_field_that_a_live_run_has(lab, run):
    lab.shape(5e6, queue_ms=30, at=["down", "client"])
    devices.redirect(lab, "ingress")
    lab.client.configure("tc", "qdisc add dev ifb7 root tbf rate 10mbit burst 3028 limit 30000")
    lab.client.sysctl("net.ipv4.tcp_ecn", 1)
    server = nqtrace.serve(lab, "--mbm", "--http3")

    live = recordings.trimmed(nqtrace.run(lab, *BRIEF, *RUNS[run], *server.target))

    assert filled(json_keys(live)).difference(*map(filled, recorded().values())) == set()
    # Which keys a probe or a reading has depends on how it was traced, and on what it met.
    fixed = {path for path in always(live) if not path.startswith(OPTIONAL)}
    assert {(name, path) for name, keys in recorded().items()
            for path in fixed if is_missing(path, keys)} == set()
