"""Saved results of tests that were disturbed."""

import json

from harness import nqtrace, saved


def test_a_trend_does_not_count_a_suspended_test(here):
    whole, cut = saved.fixture(), saved.fixture()
    cut |= {"started_unix_s": cut["started_unix_s"] + 60,
            "conditions": [{"code": "suspended", "message": "The test was suspended."}]}
    paths = [here.write(f"{i}.json", json.dumps(each)) for i, each in enumerate((whole, cut))]

    trend = nqtrace.parse(here.call("report", "--json", *paths).stdout)["trend"]

    assert [row["rpm"] is None for row in trend["series"][0]["rows"]] == [False, True]
