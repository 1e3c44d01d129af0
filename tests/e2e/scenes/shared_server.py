"""What a test is told when others share its server."""

NO_RATES = {"down": None, "up": None}


def codes(result):
    return [condition["code"] for condition in result["conditions"]]


def assert_given_no_rate(result):
    (phase,) = result["phases"]
    assert "server_shared" in codes(result)
    assert phase["shape_bps"] == phase["link_bps"] == NO_RATES
    assert not any("cake" in finding["advice"] for finding in phase["findings"])
