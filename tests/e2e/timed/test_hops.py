"""Which link holds the queue, on a chain of four routers with the kernel's own ICMP limits."""

import json
import random
import re

import pytest

from harness import chain, nqtrace
from harness.lab import Lab
from scenes.hops import SERVER_TTL, measure, stretch

pytestmark = pytest.mark.routers(4)
OTHER_WAY = {"down": "up", "up": "down"}
BRIEF = ("--duration", 3.6, "--id", 0.6, "--inp", 4, "--mnp", 4)


@pytest.mark.parametrize("version, direction, link, expected", [
    pytest.param(4, "up", 4, (3, 4), marks=pytest.mark.gate), (6, "down", 3, (1, 3))])
def test_the_link_is_named_past_a_silent_and_a_late_router(lab, version, direction, link, expected):
    lab.delay(20)
    chain.shape(lab, link, direction, 10e6, 100)
    chain.silence(lab.routers[1])
    chain.make_late(lab, 3, 50)

    result = measure(lab, "--direction", direction, *BRIEF, version=version, as_nobody=True)

    (phase,) = result["phases"]
    names = {ttl: chain.address(lab, ttl, version) for ttl in (1, 3, 4, SERVER_TTL)}
    assert [(hop["ttl"], hop["address"]) for hop in phase["hops"]] == [
        (ttl, names.get(ttl)) for ttl in range(1, SERVER_TTL + 1)]
    assert phase["hops"][2]["idle_ms"] >= 70 > phase["hops"][3]["idle_ms"] >= 20
    assert stretch(phase["bottleneck"]) == expected
    assert phase["bottleneck"]["address"] == names[link]
    somewhere = "somewhere " * (expected[1] - expected[0] > 1)
    assert (f"on the way {direction}, {somewhere}between {names[expected[0]]} and {names[link]}: "
            in phase["verdict"]["summary"])
    again = nqtrace.call(lab, "report", "--json", "--rediagnose",
                         lab.write("saved.json", json.dumps(result)))
    for key in ("bottleneck", "bottleneck_reason", "shape_bps"):
        assert nqtrace.parse(again.stdout)["phases"][0][key] == pytest.approx(phase[key], rel=1e-4)


def test_a_target_that_does_not_answer_is_timed_by_its_handshakes(lab):
    lab.delay(20)
    chain.shape(lab, SERVER_TTL, "up", 10e6, 100)
    chain.silence(lab.server)

    (phase,) = measure(lab, "--direction", "up", *BRIEF)["phases"]

    target = phase["hops"][-1]
    assert (target["ttl"], target["address"]) == (None, chain.address(lab, SERVER_TTL, 4))
    assert target["loaded_ms"] > target["idle_ms"] + 50
    assert stretch(phase["bottleneck"]) == (4, None)
    assert "and the server: " in phase["verdict"]["summary"]


def seeded_run(seed, version, queue_ms):
    """A default run without root. Returns the stretch that was named, and the true one."""
    draw = random.Random(seed)
    direction = draw.choice(["down", "up"])
    link, other_link = (draw.randint(1, 4) + (way == "up")
                        for way in (direction, OTHER_WAY[direction]))
    silent, late = draw.sample(range(1, 5), 2)
    with Lab(routers=4, quiet=True) as lab:
        lab.delay(draw.choice([10, 20, 40]), router=draw.choice(lab.routers))
        chain.shape(lab, link, direction, draw.choice([10e6, 20e6, 40e6]), draw.choice(queue_ms))
        chain.shape(lab, other_link, OTHER_WAY[direction], 20e6, 5)
        chain.silence(lab.routers[silent - 1])
        chain.make_late(lab, late, 50)
        (phase,) = measure(lab, version=version, as_nobody=True)["phases"]
    true = (link - 1 - (silent == link - 1), link + (silent == link))
    print(seed, direction, true, phase["bottleneck"], phase["bottleneck_reason"])
    return stretch(phase["bottleneck"]), true


@pytest.mark.parametrize("version", [4, 6])
def test_the_right_link_is_named_in_19_of_20(version, record_property):
    runs = [seeded_run(100 * version + seed, version, [80, 150, 300]) for seed in range(20)]

    right = sum(named == true for named, true in runs)
    record_property("figure", f"the right link over IPv{version}: {right} of {len(runs)}")
    assert right >= 19


@pytest.mark.parametrize("seed", range(4))
def test_none_is_named_on_a_clean_path(seed):
    assert seeded_run(seed, 4 + 2 * (seed % 2), [5])[0] is None


def test_each_direction_has_its_own_link(lab):
    lab.delay(20)
    chain.shape(lab, 4, "down", 10e6, 200)
    chain.shape(lab, 2, "up", 10e6, 360)

    (phase,) = measure(lab, "--duration", 10)["phases"]

    up, down = phase["bottleneck"], phase["other_bottleneck"]
    assert (stretch(up), stretch(down)) == ((1, 2), (3, 4))
    # Within a factor of two, their sizes do not say which is which.
    assert (up["direction"], down["direction"]) in [("up", "down"), (None, None)]


@pytest.mark.parametrize("version, direction, down_bps, up_bps",
                         [(4, "both", 50e6, 10e6), (6, "both", 20e6, 20e6),
                          (4, "both", 200e6, 20e6), (6, "down", 100e6, 10e6), (4, "up", 16e6, 1e6)])
def test_the_links_rate_is_the_shapers(lab, record_property, version, direction, down_bps, up_bps):
    rates = {"down": down_bps, "up": up_bps}
    lab.delay(30)
    for way, rate_bps in rates.items():
        chain.shape(lab, 2, way, rate_bps, 150)

    (phase,) = measure(lab, "--direction", direction, version=version)["phases"]

    for way in rates if direction == "both" else [direction]:
        ratio = phase["link_bps"][way] / rates[way]
        record_property("figure", f"link rate {way} of {direction}, {rates[way] / 1e6:.0f} Mb/s: "
                                  f"{ratio:.3f} of the shaper's")
        assert ratio == pytest.approx(1, abs=0.05)
        advice = " ".join(finding["advice"] for finding in phase["findings"])
        assert int(re.search(rf"SQM:[^.]* {way}load (\d+)", advice)[1]) * 1000 < rates[way]


def test_an_uplink_that_acks_crowd_gets_no_numbers(lab):
    lab.delay(30)
    chain.shape(lab, 2, "down", 16e6, 150)
    chain.shape(lab, 2, "up", 1e6, 150)

    (phase,) = measure(lab)["phases"]

    assert phase["shape_bps"] == {"down": None, "up": None}
    assert "-s measures" in phase["verdict"]["advice"]
