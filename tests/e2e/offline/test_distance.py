"""Saved results of the demo's paths."""

import json

import pytest

from harness import saved


@pytest.mark.parametrize("path, differs", [("lan", False), ("dsl", True)])
def test_compare_tells_demo_paths_apart_and_takes_an_unnamed_one_for_lan(here, path, differs):
    older = saved.fixture() | {"scenario": "router"}
    files = [here.write(f"{side}.json", json.dumps(result))
             for side, result in enumerate((older, older | {"demo_path": path}))]

    assert ("demo_path: lan in A" in here.call("compare", *files).stdout) == differs
