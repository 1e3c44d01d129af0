"""What each situation of harness/situations/queues.py must be diagnosed as."""

import pytest

from harness.lab import FRAME_BYTES, link_addresses

from .common import (NO_RATES, check, condition, figures, found, has_only_queue, is_told_to_shape,
                     link, server_parts_ms, sources)


@check
def bloated_dsl(result, phase):
    assert found(phase)[0] == ("bufferbloat", "up") and not result["conditions"]
    assert {cause for cause, _ in found(phase)} == {"bufferbloat"}
    assert "upload direction" in phase["verdict"]["advice"]
    assert 300 < phase["queueing_ms"]["up"] <= 620 and phase["queueing_ms"]["down"] <= 100


@check
def no_lowat_on_a_slow_uplink(result, phase):
    assert found(phase) == [("local_send_buffer", "up")] and not result["conditions"]
    assert phase["loss_kind"]["up"] == "own" and "the test's own" in phase["verdict"]["summary"]


@check
def policed_download(result, phase):
    assert found(phase) == [("loss", "down")] and not result["conditions"]
    assert phase["loss_ratio"]["down"] > 0.02 and "policer" in phase["verdict"]["advice"]
    assert phase["verdict"]["owner"] == "network"


@check
def policed_download_without_privilege(result, phase):
    assert result["trace"]["source"] == "timestamps"
    assert found(phase) == [("loss", "down")]
    assert phase["loss_ratio"]["down"] > 0.02, "the server reports what it resends"


@check
def slow_link_with_no_fault(result, phase):
    assert phase["verdict"]["cause"] == "none" and not result["conditions"]
    assert phase["loss_ratio"]["up"] > 0.1 and "the test's own" in phase["verdict"]["summary"]


@check
def random_loss(result, phase):
    assert found(phase) == [("loss", "both")] and "faulty link" in phase["verdict"]["advice"]
    assert min(phase["loss_ratio"].values()) > 0.03 and not result["conditions"]


@check
def jitter(result, phase):
    """Jitter of three times the queue hides it, and then its loss looks as a policer's would."""
    assert not found(phase) and not result["conditions"]
    assert phase["verdict"] or "may be a policer's" in phase["verdict_reason"]
    assert sum(phase["queueing_ms"].values()) < 10, "each queue holds 5 ms at most"
    assert 2 < result["idle"]["jitter_ms"] < 15 and 2 < phase["jitter_ms"] < 15


@check
def long_fat_path(result, _):
    for phase in result["phases"]:
        assert {cause for cause, _ in found(phase)} <= {"bufferbloat"}
        stage = "server" if phase["direction"] == "down" else "send_buffer"
        parts_ms = phase["breakdown"][f"self_{phase['direction']}"]["parts_ms"][stage]
        assert parts_ms["backlog"] < 2 < parts_ms["congestion_window"]


@check
def syn_limit(result, phase):
    (mps,) = figures(r"--mps (\d+)", condition(result, "syn_loss"))
    assert 25 <= mps < 50, "every other probe sends a SYN, and 25 a second pass"
    assert phase["confidence"]["responsiveness"] == "low" and not found(phase)


@check
def transparent_proxy(result, phase):
    assert figures(r"take ([\d.]+) ms more", condition(result, "proxy_on_path")) == [
        pytest.approx(60, abs=5)]
    assert phase["confidence"]["goodput"] == "low" and phase["verdict"] is None
    assert result["status"] == "ok"


@check
def changing_rate(result, phase):
    assert figures(r"download's rate moved between ([\d.]+) Mb/s and ([\d.]+)",
                   condition(result, "rate_unsteady")) == pytest.approx([8, 30], rel=0.2)
    assert phase["confidence"]["goodput"] == "low"


@check
def outage(result, phase):
    assert figures(r"for ([\d.]+) s, from ([\d.]+) s",
                   condition(result, "outage")) == pytest.approx([1.5, 5], abs=0.4)
    assert "uplink" not in " ".join(result["warnings"]) and not found(phase)


@check
def two_uplinks(result, phase):
    assert figures(r"about ([\d.]+) ms and ([\d.]+) ms",
                   condition(result, "multiple_paths")) == pytest.approx([10, 90], abs=2)
    assert phase["verdict"]["cause"] == "none"
    assert all(lane["network_queueing_ms"] < 7 for lane in phase["breakdown"].values())


@check
def another_download(result, phase):
    condition(result, "link_busy")
    assert phase["confidence"]["goodput"] != "high"
    assert {cause for cause, _ in found(phase)} == {"bufferbloat"}


@check
def mtu_black_hole(result, phase):
    assert "on the way up" in condition(result, "mtu_black_hole")
    assert result["status"] == "failed" and "MSS clamping" in result["error"]["message"]
    assert (phase["rpm"], phase["goodput_bps"]["up"]) == (None, None)


@check
def satellite(result, phase):
    assert phase["confidence"]["goodput"] != "high" and not result["conditions"]
    assert "--time-limit" in " ".join(result["warnings"])


@check
def ingress_shaper(result, phase):
    assert found(phase) == [("local_ingress_qdisc", "down")] and not result["conditions"]
    assert phase["verdict"]["owner"] == "client" and "on ifb7" in phase["verdict"]["advice"]


@check
def small_receive_window(result, phase):
    assert found(phase) == [("peer_window", "up")] and "tcp_rmem" in phase["verdict"]["advice"]


@check
def server_without_lowat_or_privilege(result, phase):
    assert result["trace"]["source"] == "timestamps"
    assert found(phase) == [("server_send_buffer", "down")]


@check
def queue_past_a_late_router(result, phase):
    assert found(phase) == [("bufferbloat", "up")] and not result["conditions"]
    near, far = (v4 for v4, _ in (link_addresses(1)[1], link_addresses(2)[1]))
    assert [hop["address"] is None for hop in phase["hops"]] == [False, True, False, False, False]
    assert phase["hops"][2]["idle_ms"] >= 70 > phase["hops"][3]["idle_ms"] >= 20
    assert link(phase["bottleneck"]) == (3, 4) and phase["other_bottleneck"] is None
    assert f"on the way up, between {near} and {far}: " in phase["verdict"]["summary"]
    assert f"On {near}: `tc qdisc" in phase["verdict"]["advice"]
    has_only_queue(phase, "up", 100)
    is_told_to_shape(phase, "up", 10e6)


@check
def queue_past_a_silent_router_over_ipv6(result, phase):
    assert (result["path"]["ip_version"], *sources(result)) == (6, "timestamps", "ebpf")
    assert found(phase) == [("bufferbloat", "down")] and link(phase["bottleneck"]) == (1, 3)
    assert (f"on the way down, somewhere between 2001:db8:1::1 and {link_addresses(1)[1][1]}: "
            in phase["verdict"]["summary"])
    has_only_queue(phase, "down", 100)
    is_told_to_shape(phase, "down", 10e6)


@check
def a_queue_on_a_link_each_way(_, phase):
    assert {cause for cause, _ in found(phase)} == {"bufferbloat"}
    up, down = phase["bottleneck"], phase["other_bottleneck"]
    assert (link(up), link(down)) == ((1, 2), (3, 4))
    # Within a factor of two, their sizes do not say which is which.
    assert (up["direction"], down["direction"]) in [("up", "down"), (None, None)]


@check
def each_direction_apart_without_privilege(result, _):
    assert result["trace"]["source"] == "timestamps" and not result["conditions"]
    expected = [("down", 10e6, (0, 1)), ("up", 5e6, (1, 2))]
    for phase, (direction, rate_bps, ttls) in zip(result["phases"], expected, strict=True):
        assert found(phase) == [("bufferbloat", direction)] and link(phase["bottleneck"]) == ttls
        has_only_queue(phase, direction, 150)
        is_told_to_shape(phase, direction, rate_bps)


def _is_in_the_servers_qdisc(phase):
    """Sixteen windows of six packets are in that queue, but for the 40 ms that the path holds."""
    most_ms = 16 * 6 * FRAME_BYTES * 8000 / 10e6 - 40
    assert found(phase) == [("server_qdisc", "down")] and phase["verdict"]["owner"] == "server"
    assert phase["queueing_ms"]["down"] < 5 and phase["bottleneck"] is None
    assert phase["shape_bps"] == NO_RATES
    for lane in ("self_down", "foreign"):
        assert 30 < server_parts_ms(phase, lane)["qdisc"] < 1.1 * most_ms


@check
def server_fifo(result, phase):
    assert sources(result) == ("ebpf", "ebpf")
    _is_in_the_servers_qdisc(phase)


@check
def server_fifo_without_privilege(result, phase):
    assert sources(result) == ("timestamps", "timestamps")
    _is_in_the_servers_qdisc(phase)


@check
def slow_back_end(result, phase):
    assert found(phase) == [("server_slow", None)] and "back end" in phase["verdict"]["advice"]
    assert phase["breakdown"]["foreign"]["stages_ms"]["server"] == pytest.approx(80, rel=0.1)
    assert not result["conditions"], "only the request is slow, so it is no proxy"


@check
def server_without_lowat(result, phase):
    assert sources(result) == ("ebpf", "ebpf")
    assert found(phase) == [("server_send_buffer", "down")]
    assert "serve --lowat auto" in phase["verdict"]["advice"]
    parts_ms = server_parts_ms(phase)
    assert max(parts_ms, key=parts_ms.get) == "backlog"
    assert server_parts_ms(phase, "foreign")["backlog"] < 2


@check
def small_receive_window_here(_, phase):
    assert found(phase) == [("peer_window", "down")] and phase["verdict"]["owner"] == "client"
    assert "tcp_rmem here" in phase["verdict"]["advice"]
    parts_ms = server_parts_ms(phase)
    assert max(parts_ms, key=parts_ms.get) == "peer_window"


@check
def local_fifo(_, phase):
    assert found(phase) == [("local_qdisc", "up")] and phase["queueing_ms"]["up"] < 5
    assert (phase["verdict"]["owner"], phase["verdict"]["stage"]) == ("client", "qdisc")
    assert "tbf on eth0" in phase["verdict"]["advice"]
    assert "dev eth0 root cake bandwidth 5000kbit`" in phase["verdict"]["advice"]


@check
def local_fifo_without_privilege(result, phase):
    assert result["trace"]["source"] == "timestamps"
    local_fifo(result, phase)


@check
def ingress_shaper_and_a_queue_up_without_privilege(result, phase):
    assert result["trace"]["source"] == "timestamps"
    assert set(found(phase)) == {("local_ingress_qdisc", "down"), ("bufferbloat", "up")}
    advice = {finding["cause"]: finding["advice"] for finding in phase["findings"]}
    assert "dev ifb7 root cake bandwidth 10000kbit ingress`" in advice["local_ingress_qdisc"]
    assert 50 < phase["breakdown"]["foreign"]["ingress_ms"] <= 150
    has_only_queue(phase, "up", 150)


@check
def flow_queue(_, phase):
    assert found(phase) == [("bufferbloat", "down")]
    assert "lets new connections pass" in phase["verdict"]["advice"]
    assert phase["breakdown"]["foreign"]["network_queueing_ms"] < 15
    assert link(phase["bottleneck"]) in (None, (0, 1))
    has_only_queue(phase, "down", 100)


@check
def flow_queue_without_privilege(result, phase):
    assert result["trace"]["source"] == "timestamps"
    flow_queue(result, phase)


@check
def l4s_queue_on_the_way_down(result, _):
    down, up = (phase["l4s"][phase["direction"]] for phase in result["phases"])
    assert (down["kind"], up["kind"]) == ("separate_queue", "shared_queue")
    assert (down["kept_ratio"], up["kept_ratio"], down["ce_ratio"], up["ce_ratio"]) == (1, 1, 0, 0)
    assert down["ect1_ms"] < 5 and 50 < down["not_ect_ms"] < 105
    assert 50 < up["not_ect_ms"] == pytest.approx(up["ect1_ms"], rel=0.1)
    assert [found(phase) for phase in result["phases"]] == [[("bufferbloat", "down")],
                                                            [("bufferbloat", "up")]]


@check
def ect1_bleached_on_the_way_up(_, phase):
    down, up = map(phase["l4s"].get, ("down", "up"))
    assert (up["kind"], up["kept_ratio"]) == ("bleached", 0)
    assert (down["kind"], down["kept_ratio"]) == ("no_queue", 1)
    assert link(phase["bleached_at"]) == (2, 3) and link(phase["bottleneck"]) == (1, 2)
    assert found(phase) == [("bufferbloat", "up")]


def _is_the_deep_queue_down(result, phase):
    assert found(phase) == [("bufferbloat", "down")] and not result["conditions"]
    assert link(phase["bottleneck"]) == (0, 1)
    has_only_queue(phase, "down", 150)


@check
def deep_queue_over_http1(result, phase):
    assert result["path"]["http"] == "HTTP/1.1"
    _is_the_deep_queue_down(result, phase)
    is_told_to_shape(phase, "down", 10e6)


@check
def deep_queue_over_http3(result, phase):
    assert result["path"]["http"] == "HTTP/3"
    _is_the_deep_queue_down(result, phase)
    assert phase["shape_bps"] == NO_RATES and "over HTTP/2" in phase["verdict"]["advice"]


@check
def deep_queue_to_stock_nginx(result, phase):
    assert sources(result) == ("ebpf", None)
    assert set(found(phase)) == {("bufferbloat", "down"), ("server_send_buffer", "down")}
    advice = {finding["cause"]: finding["advice"] for finding in phase["findings"]}
    assert "from here the two look alike" in advice["server_send_buffer"]
    has_only_queue(phase, "down", 150)
    is_told_to_shape(phase, "down", 10e6)


@check
def deep_queue_that_marks_too_seldom(result, phase):
    _is_the_deep_queue_down(result, phase)
    assert "lower the target of its AQM" in phase["verdict"]["advice"]


@check
def deep_queue_untraced(result, phase):
    assert result["trace"]["source"] == "off" and phase["rpm"] < 60_000 / (30 + 150 / 2)
    assert phase["verdict"] is None and "No probes were traced" in phase["verdict_reason"]
    assert not found(phase) and phase["bottleneck"] is None


@check
def busy_cpu(_, phase):
    assert found(phase)[0] == ("local_cpu", None) and "CPU" in phase["verdict"]["advice"]
    assert phase["shape_bps"] == NO_RATES


@check
def suspended(result, phase):
    assert figures(r"suspended for ([\d.]+) s", condition(result, "suspended")) == [
        pytest.approx(2, abs=0.4)]
    assert found(phase) == [("bufferbloat", "down")] and "high" not in phase["confidence"].values()


@check
def route_changed(result, phase):
    assert "from eth0 via 192.0.2.1 to eth1 via 10.1.0.1" in condition(result, "route_changed")
    assert found(phase) == [("bufferbloat", "down")] and "high" not in phase["confidence"].values()


@check
def metered_link(result, phase):
    assert "--max-bytes" in condition(result, "cut_short")
    assert set(phase["confidence"].values()) == {"low"} and phase["shape_bps"] == NO_RATES
    assert (phase["verdict"] or {}).get("cause") != "none"


@check
def shared_server(result, phase):
    condition(result, "server_shared")
    assert found(phase) == [("bufferbloat", "down")] and "cake" not in phase["verdict"]["advice"]
    assert phase["shape_bps"] == phase["link_bps"] == NO_RATES
    assert phase["confidence"]["goodput"] == "low"
