"""Each situation gets its true cause from its recording, and the recordings leave nothing out."""

import functools
import json
import re
from statistics import mean

import pytest

from harness import built, recordings, saved
from harness.situations import SITUATIONS
from scenes import causes

SCHEMA = json.loads((built.ROOT / "docs/result.schema.json").read_text())
# Most of a recording, which no rule writes. They were validated when it was made.
SAMPLES = {".phases[].sockets[].samples[]", ".phases[].sockets[].server.samples[]",
           ".phases[].flow[]"}
each_recording = pytest.mark.parametrize("name", SITUATIONS)


@functools.cache
def diagnosed(name):
    return recordings.rediagnosed(recordings.load(name))


@each_recording
def test_recorded(name):
    causes.judge(name, diagnosed(name))
    saved.validate(recordings.without(diagnosed(name), SAMPLES))


def test_each_situation_has_a_check_and_a_recording_and_they_stay_small():
    assert sorted(SITUATIONS) == sorted(causes.CHECKS) == recordings.names()
    assert mean(path.stat().st_size for path in recordings.FOLDER.iterdir()) < 40_000


@each_recording
def test_a_recording_holds_no_conclusion_and_no_path_of_its_machine(name):
    recording = recordings.load(name)

    assert recordings.without(recording, recordings.CONCLUSIONS) == recording
    assert not re.search(r"""[\s"'`]/\w+/""", json.dumps(recording))


def test_the_rules_conclude_nothing_that_a_recording_keeps(here):
    """What comes back after it is taken out is a conclusion, and belongs in CONCLUSIONS."""
    name = "ect1_bleached_on_the_way_up"  # small, and has every part
    recording, whole = recordings.load(name), diagnosed(name)

    def comes_back(key, part_of):
        edited = json.loads(json.dumps(recording))
        del part_of(edited)[key]
        again = here.call("report", "--rediagnose", "--json", "-", input=json.dumps(edited))
        return (again.status == 0
                and part_of(json.loads(again.stdout)).get(key) == part_of(whole)[key])

    for part_of in (lambda result: result, lambda result: result["idle"],
                    lambda result: result["phases"][0]):
        assert [key for key, value in part_of(recording).items()
                if value and comes_back(key, part_of)] == []


FEATURES = {
    "-s": lambda result, _: len(result["phases"]) == 2,
    "both directions at once": lambda _, phase: phase["direction"] == "both",
    "one link of several": lambda _, phase: phase["bottleneck"] and len(phase["hops"]) > 3,
    "server reports": lambda _, phase: any("server_parts_ms" in each for each in phase["probes"]),
    "an ifb": lambda result, _: any(each["kind"] == "ifb" for each in result["path"]["devices"]),
    "a local qdisc": lambda _, phase: ("local_qdisc", "up") in causes.found(phase),
    "a flow queue": lambda _, phase: "lets new connections pass" in str(phase["findings"]),
    "--l4s": lambda _, phase: phase["l4s"],
}


def test_every_cause_condition_version_source_and_feature_has_a_recording():
    """One test, so that only one worker diagnoses them all."""
    results = [diagnosed(name) for name in SITUATIONS]
    verdicts = {(phase["verdict"]["cause"], phase["verdict"]["owner"])
                for result in results for phase in result["phases"] if phase["verdict"]}
    codes = SCHEMA["properties"]["conditions"]["items"]["properties"]["code"]["enum"]

    assert {cause for cause, _ in verdicts} == set(SCHEMA["$defs"]["cause"]["enum"])
    assert {("peer_window", "client"), ("peer_window", "server")} <= verdicts
    assert {each["code"] for result in results for each in result["conditions"]} == set(codes)
    assert {result["path"]["http"] for result in results} == {"HTTP/1.1", "HTTP/2", "HTTP/3"}
    assert {result["path"]["ip_version"] for result in results} == {4, 6}
    assert set(map(causes.sources, results)) >= {
        ("ebpf", "ebpf"), ("timestamps", "ebpf"), ("timestamps", "timestamps"), ("ebpf", None),
        ("timestamps", None), ("off", None)}
    for feature, has in FEATURES.items():
        assert {result["trace"]["source"] for result in results
                if has(result, result["phases"][0])} >= {"ebpf", "timestamps"}, feature
