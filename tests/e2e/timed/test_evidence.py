"""What the rules read, against the router's own counters and queues."""

from statistics import mean

import pytest

from harness import nqtrace, paths, ping, recordings, saved, tools
from harness.paths import Path

FEW = ("--inp", 2, "--mnp", 2, "--id", 0.5)


def lose_one_in(lab, every, way):
    """Drops full-sized packets by their count, so that the share is exact."""
    lab.offloads(False)
    lab.router.nft("forward", f'iifname "{"up" if way == "down" else "down"}" '
                              f"ip length > 1000 numgen inc mod {every} == 7 drop")


@pytest.mark.parametrize("way, other", [("down", "up"), ("up", "down")])
def test_loss_is_counted_in_the_direction_in_which_it_happens(lab, way, other):
    lab.delay(10)
    lab.shape(queue_ms=2000)
    lose_one_in(lab, 50, way)
    lab.route("cwnd lock 20")
    server = nqtrace.serve(lab)
    lab.end_a_connection(server.port)

    (phase,) = nqtrace.run(lab, *FEW, "--duration", 3, *server.target)["phases"]

    assert phase["loss_ratio"][way] == pytest.approx(1 / 50, rel=0.2)
    assert phase["loss_ratio"][other] < 0.002


@pytest.mark.parametrize("reference", ["ping", "tc"])
@pytest.mark.parametrize("way, other", [("down", "up"), ("up", "down")])
def test_a_queue_is_found_in_its_direction_with_both_loaded(lab, way, other, reference):
    """When the machine pauses, packets wait longer than the backlog says, and so do pings."""
    lab.delay(40)
    lab.shape(10e6, queue_ms=1000, at=[way])
    lab.route("cwnd lock 100", "initcwnd 10")
    server = nqtrace.serve(lab)
    lab.end_a_connection(server.port)
    watch, pings = tools.start(lab.router, "backlog_watch.py", way), ping.Ping(lab)

    result = nqtrace.run(lab, "--mnp", 1, "--duration", 4, "--id", 0.5, *server.target)

    (phase,) = result["phases"]
    start_s, end_s = nqtrace.window_unix_s(result, phase)
    queue_ms = mean(8000 * size / 10e6 for at_s, size in tools.json_lines(watch)
                    if start_s < at_s <= end_s)
    assert queue_ms > 50
    if reference == "ping":
        queue_ms = mean(pings.stop(start_s, end_s)) - 40
    assert phase["queueing_ms"][way] == pytest.approx(queue_ms, rel=0.2)
    assert phase["queueing_ms"][other] < 0.2 * queue_ms
    first = phase["findings"][0]
    assert (first["cause"], first["direction"]) == ("bufferbloat", way)


@pytest.mark.parametrize("way, stage", [("up", "send_buffer"), ("down", "server")])
def test_with_lowat_auto_a_wait_under_loss_is_no_backlog(lab, record_property, way, stage):
    path = Path(20e6, 20e6, 40, (f"random loss {way}",), loss=0.03)

    (phase,) = nqtrace.run(lab, "--direction", way, *paths.build(lab, path))["phases"]

    parts_ms = phase["breakdown"][f"self_{way}"]["parts_ms"][stage]
    record_property("figure", f"{stage} with lowat auto and 3% loss: {parts_ms}")
    assert parts_ms["backlog"] < 10 < parts_ms["congestion_window"]
    assert "lowat" not in " ".join(finding["advice"] for finding in phase["findings"]).lower()


def test_loss_that_goes_on_after_the_load_is_seen_and_a_saved_result_is_diagnosed_alike(lab):
    lab.delay(10)
    lab.shape(5e6, queue_ms=20)
    lab.router.nft("forward", "iifname down tcp flags & psh == psh numgen inc mod 10 == 9 drop")
    server = nqtrace.serve(lab)

    result = saved.validate(nqtrace.run(lab, *FEW, "--duration", 4.5, "--ptc", 20, *server.target))

    calm, (phase,) = result["after_load"], result["phases"]
    assert calm["lost"]["up"] == pytest.approx(calm["packets"]["up"] / 10, abs=3)
    assert calm["lost"]["down"] == 0 and phase["loss_kind"]["up"] == "without_load"
    again = recordings.rediagnosed(result)
    assert sorted(again["warnings"]) == sorted(result["warnings"])
    assert again["phases"][0]["findings"] == [
        finding | {"ms": pytest.approx(finding["ms"], abs=0.01)} for finding in phase["findings"]]
