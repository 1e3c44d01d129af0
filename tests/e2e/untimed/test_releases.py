"""A script written against a release keeps working."""

import pytest

import release
from release import surface
from release.promises import BY_CHANCE, broken_keys
from release.scenes import SCENES

RELEASES = release.recorded()
# The others take seconds, and run in make test-all.
QUICK_SCENES = {"concurrent", "failed", "sweep_failed", "comparison", "suite_plan", "doctor",
                "discover", "wrong_usage", "networkquality_sequential", "networkquality_failed",
                "repeated_failed", "trend", "watch_of_no_socket", "comparison_of_watches"}


@pytest.mark.parametrize("scene", [
    pytest.param(name, marks=[] if name in QUICK_SCENES else pytest.mark.extended)
    for name in SCENES if any(name in promises["scenes"] for promises in RELEASES.values())])
def test_a_command_keeps_its_exit_status_keys_columns_and_metrics(lab, scene):
    now = surface.of_scene(lab, SCENES[scene])

    whole = SCENES[scene].whole
    for then in filter(None, (promises["scenes"].get(scene) for promises in RELEASES.values())):
        assert now["status"] in (then["status"], *SCENES[scene].chance)
        assert broken_keys(then["keys"], now["keys"], whole) == []
        assert now["columns"][:len(then["columns"])] == then["columns"]
        for metric, (kind, *labels) in then["metrics"].items():
            if whole and not BY_CHANCE.search(metric) or metric in now["metrics"]:
                assert now["metrics"][metric][0] == kind
                assert set(now["metrics"][metric][1:]) >= set(labels)


def test_the_server_keeps_its_routes_config_keys_and_metrics(lab):
    now = surface.of_server(lab)

    for then in (promises["server"] for promises in RELEASES.values()):
        assert now["routes"].items() >= then["routes"].items()
        assert broken_keys(then["config"], now["config"]) == []
        assert now["metrics"].items() >= then["metrics"].items()
        assert set(now["series"]) >= set(then["series"])
