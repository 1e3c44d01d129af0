"""A figure comes only from time in which the test really ran, on one route.

The right answer is the test's own clock: when it stopped the process, or changed the route.
"""

import json
import time
from pathlib import Path

import pytest

from harness import devices, nqtrace, pages
from harness.lab import CLIENT_V4, NAME_V6, SERVER_V4
from scenes.disturbed import await_intervals, disturbances, finish, start, suspend

pytestmark = pytest.mark.extended

LOAD = ("--duration", 30, "--id", 0.5, "--ptc", 50)
ETH0, ETH1 = "via 192.0.2.1", "via 10.1.0.1"
ROUNDING_S = 0.002


def has_thread(process, name):
    try:
        return any(comm.read_text() == f"nqtrace-{name}\n"
                   for comm in Path(f"/proc/{process.pid}/task").glob("*/comm"))
    except OSError:  # one has just ended
        return has_thread(process, name) if process.status is None else False


def await_load_to_end(process):
    process.wait_until(lambda: has_thread(process, "load"), "the load")
    process.wait_until(lambda: not has_thread(process, "qdiscs"), "the load's end")


def codes(result):
    return [condition["code"] for condition in result["conditions"]]


def instants(value):
    if isinstance(value, dict):
        yield from (value[key] for key in ("t_s", "start_s", "end_s") if value.get(key))
    for part in value.values() if isinstance(value, dict) else value:
        if isinstance(part, (dict, list)):
            yield from instants(part)


def assert_ends_by(result, unix_s, *others):
    assert max(instants([result, *others])) <= unix_s - result["started_unix_s"] + ROUNDING_S


def assert_told_in_every_view(lab, browser, result, words):
    path = lab.write("saved.json", json.dumps(result))
    again = nqtrace.parse(nqtrace.call(lab, "report", "--json", "--rediagnose", path).stdout)
    assert disturbances(again) == disturbances(result)
    assert sorted(again["warnings"]) == sorted(result["warnings"])
    for phase in (*result["phases"], *again["phases"]):
        assert "high" not in phase["confidence"].values()
        assert (phase["verdict"] or {}).get("cause") != "none"
    assert words in " ".join(nqtrace.call(lab, "report", path).stdout.split())
    browser.open(pages.write(lab.directory, "report", result))
    assert words in browser.texts("body")[0] and not browser.complaints


@pytest.mark.threads
def test_no_figure_spans_a_suspension_and_no_time_out_is_blamed_on_the_path(lab, browser):
    lab.shape(queue_ms=5)
    # A load that stands still for half of this time-out fails.
    process = start(lab, *LOAD, "--timeout", 2, "--l4s", *nqtrace.serve(lab, "--mbm").target)
    await_intervals(process, 5)

    stopped = suspend(process)
    result, events = finish(process)

    assert disturbances(result) == [("suspended", 0, "both")] and "outage" not in codes(result)
    assert_ends_by(result, stopped, events)
    phase, = result["phases"]
    assert len(phase["intervals"]) >= 5 and phase["rpm"] and phase["l4s"]
    assert phase["probe_counts"]["failed"] == 0
    assert phase["qdiscs_read_s"] <= stopped - result["started_unix_s"]
    assert not [warning for warning in result["warnings"] if "--l4s" in warning]
    assert_told_in_every_view(lab, browser, result, "The test was suspended for 1.")


@pytest.mark.parametrize("thread", ["beat", "route"], ids=["set-up", "idle probes"])
def test_a_suspension_before_the_load_fails_the_test_in_its_own_name(lab, thread):
    lab.delay(150)
    process = start(lab, "--timeout", 1, *nqtrace.serve(lab).target)
    process.wait_until(lambda: has_thread(process, thread), "that step")

    suspend(process)
    result, _ = finish(process, 1)

    assert disturbances(result) == [("suspended", None, None)]
    assert "the test was suspended" in result["error"]["message"]
    assert not result["phases"]
    assert all(ms < 1000 for key in ("samples_ms", "tls_samples_ms", "http_samples_ms")
               for ms in result["idle"][key])


def test_a_suspension_between_the_phases_leaves_the_download_whole_and_the_upload_null(lab):
    lab.shape(queue_ms=20)
    lab.delay(150)
    process = start(lab, "-s", *nqtrace.BRIEF, *nqtrace.serve(lab).target)
    await_load_to_end(process)

    suspend(process)
    result, _ = finish(process)

    down, up = result["phases"]
    assert disturbances(result) == [("suspended", 1, "up")]
    assert len(down["intervals"]) == 4 and down["goodput_bps"]["down"]
    assert (up["rpm"], up["goodput_bps"]["up"], up["verdict"]) == (None, None, None)
    assert "suspended" in up["rpm_reason"]


def test_a_suspension_after_the_load_discards_only_the_probes_for_loss(lab):
    lab.shape()
    lab.router.nft("forward", "numgen random mod 100 < 3 drop")
    process = start(lab, "--duration", 4.5, "--id", 0.5, *nqtrace.serve(lab).target)
    await_intervals(process, 8)
    await_load_to_end(process)
    time.sleep(0.3)

    suspend(process)
    result, _ = finish(process)

    assert disturbances(result) == [("suspended", None, None)]
    assert result["after_load"] is None and result["phases"][0]["rpm"]


def test_a_series_goes_on_and_leaves_the_suspended_runs_out_of_its_median(lab, browser):
    lab.shape()
    lab.delay(40)
    process = nqtrace.start(lab, "--repeat", 3, "--duration", 2.5, "--id", 0.5, "--ptc", 50,
                            *nqtrace.serve(lab).target)
    process.wait_until(lambda: has_thread(process, "route"), "the first run's idle probes")
    suspend(process)
    process.wait_until(lambda: has_thread(process, "load"), "the second run's load")
    time.sleep(1.3)
    suspend(process)

    series = nqtrace.good_result(process.wait())

    assert series["left_out"] == [{"run": run, "condition": "suspended"} for run in (0, 1)]
    assert series["runs"][1]["phases"][0]["rpm"]
    assert series["rpm"]["runs"] == 1
    assert series["rpm"]["median"] == series["runs"][2]["phases"][0]["rpm"]
    words = "Run 2 is left out of the median: suspended."
    assert words in nqtrace.call(lab, "report", lab.write("s.json", json.dumps(series))).stdout
    browser.open(pages.write(lab.directory, "report", series))
    assert words in browser.texts("body")[0]


@pytest.mark.parametrize("direction", ["up", "down"])
def test_an_rfc_8337_test_that_was_suspended_has_no_outcome(lab, direction):
    server = nqtrace.serve(lab, "--mbm")
    process = lab.client.start(nqtrace.binary(lab), "mbm", "run", "--json", "--rate", "10Mbit",
                               "--rtt", "100ms", "--test", "paced", "--direction", direction,
                               *server.target)
    process.wait_until(lambda: has_thread(process, "route"), "the test")
    time.sleep(0.5)

    suspend(process)

    suite = nqtrace.parse(process.wait().stdout)
    test, = suite["tests"]
    assert (test["outcome"], test["lost"]) == ("inconclusive", None)
    assert "suspended" in test["reason"] and "suspended" in suite["error"]["message"]


@pytest.fixture
def uplinks(lab):
    """A clean line on eth0, and a second uplink, eth1, of a quarter of its rate."""
    devices.second_uplink(lab)
    lab.shape(queue_ms=5)
    lab.client.configure("tc", "qdisc add dev eth1 root tbf rate 5mbit burst 3028 limit 6000")
    return lab


def change(lab, *lines):
    """Return a time by which the first line had taken effect."""
    lab.client.configure("ip", lines[0])
    changed = time.time()
    if lines[1:]:
        time.sleep(0.05)
        lab.client.configure("ip", *lines[1:])
    return changed


@pytest.mark.threads
def test_figures_come_from_the_first_route_only(uplinks, browser):
    process = start(uplinks, *LOAD, *nqtrace.serve(uplinks).target)
    await_intervals(process, 6)

    changed = change(uplinks, f"route replace default {ETH1}")
    result, _ = finish(process)

    assert disturbances(result) == [("route_changed", 0, "both")]
    assert result["path"]["interface"] == "eth0" and result["phases"][0]["rpm"]
    assert_ends_by(result, changed)
    assert_told_in_every_view(uplinks, browser, result,
                              f"The route changed from eth0 {ETH0} to eth1 {ETH1}")


def second_gateway(lab):
    lab.router.configure("ip", "address add 192.0.2.9/24 dev down")


def second_source(lab):
    lab.client.configure("ip", "address add 192.0.2.7/24 dev eth0")


def multipath(lab):
    lab.client.sysctl("net.ipv4.fib_multipath_hash_policy", 1)
    lab.client.configure("ip", f"route replace default nexthop {ETH0} nexthop {ETH1}")


def other_table(lab):
    lab.client.configure("ip", f"route add default {ETH1} table 100")


CHANGES = {
    "there and back": (None, [f"route replace default {ETH1}", f"route replace default {ETH0}"],
                       "to eth1"),
    "gateway": (second_gateway, ["route replace default via 192.0.2.9"], "to eth0 via 192.0.2.9"),
    "source": (second_source, [f"route replace default {ETH0} src 192.0.2.7"],
               f"as {CLIENT_V4} to eth0 {ETH0} as 192.0.2.7"),
    "rule": (other_table, ["rule add ipproto tcp table 100"], "to eth1"),
    "multipath": (multipath, [f"route replace default {ETH0}"], "from eth1"),
    "failover": (None, ["link set eth0 down", f"route add default {ETH1}"], "to eth1"),
    "under a tunnel": (devices.vxlan, [f"route add 192.0.2.1/32 {ETH1}"], "from eth0 to eth1"),
    "IPv6": (None, ["route replace ::/0 via 2001:db8:a::1"], "to eth1 via 2001:db8:a::1"),
    "HTTP/3": (other_table, ["rule add ipproto udp table 100"], "to eth1"),
}
OPTIONS = {"IPv6": ("--connect-to", NAME_V6), "HTTP/3": ("--http", 3)}


@pytest.mark.parametrize("name", CHANGES)
def test_each_kind_of_change_is_noticed(uplinks, name):
    prepare, lines, words = CHANGES[name]
    if prepare:
        prepare(uplinks)
    server = nqtrace.serve(uplinks, *nqtrace.UNTRACED, *["--http3"] * (name == "HTTP/3"))
    process = start(uplinks, *LOAD, *OPTIONS.get(name, ()), *server.target)
    await_intervals(process, 2)

    changed = change(uplinks, *lines)
    result, _ = finish(process)

    assert disturbances(result) == [("route_changed", 0, "both")]
    assert words in result["conditions"][0]["message"]
    assert_ends_by(result, changed)


UNRELATED = {
    "other routes": (None, (), [f"route add 203.0.113.0/24 {ETH1}", "link set eth1 down",
                                f"route replace default {ETH0} congctl cubic initcwnd 12"]),
    "a worse metric": (None, (), [f"route add default {ETH1} metric 600"]),
    "a multipath route that stays": (multipath, (), [f"route add 203.0.113.0/24 {ETH1}"]),
    "--interface": (None, ("--interface", "eth0"), [f"route add {SERVER_V4}/32 {ETH1}"]),
    "a new address in the prefix": (None, ("--connect-to", NAME_V6), [
        "address add 2001:db8:1::77/64 dev eth0 nodad",
        "address change 2001:db8:1::2/64 dev eth0 nodad preferred_lft 0"]),
}


@pytest.mark.parametrize("name", UNRELATED)
def test_what_leaves_the_test_on_its_route_is_no_change(uplinks, name):
    prepare, args, lines = UNRELATED[name]
    if prepare:
        prepare(uplinks)
    process = start(uplinks, *nqtrace.BRIEF, *args,
                    *nqtrace.serve(uplinks, *nqtrace.UNTRACED).target)
    await_intervals(process, 1)

    changed = change(uplinks, *lines)
    result, _ = finish(process)

    assert not disturbances(result)
    assert max(instants(result)) > changed - result["started_unix_s"]
