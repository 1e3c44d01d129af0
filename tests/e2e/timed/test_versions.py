"""The client's figures over HTTP/1.1 and HTTP/3."""

from statistics import mean, median

import pytest

from harness import nqtrace, ping, tools
from scenes.versions import each_habit_of_1_1, each_new_version, each_version, misbehaving, scored


@pytest.mark.parametrize("rate_bps, options", [
    pytest.param(15e6, ("--duration", 5, "--inp", 4, "--inc", 0, "--id", 0.7), id="brief"),
    pytest.param(50e6, (), id="default")])
@pytest.mark.parametrize("direction", ["down", "up"])
@each_version
def test_each_version_fills_a_deep_queue_and_times_it_as_ping_does(
        lab, fills_link, record_property, version, direction, rate_bps, options):
    lab.delay(30)
    lab.shape(rate_bps, queue_ms=100)
    server, pings = nqtrace.serve(lab, "--http3"), ping.Ping(lab)
    result = scored(lab, version, "--direction", direction, *options, *server.target)

    (phase,) = result["phases"]
    ping_ms = mean(pings.stop(*nqtrace.window_unix_s(result, phase)))
    ms = phase["breakdown"]["foreign"]["stages_ms"]["network"]
    self_ms = phase["trimmed_mean_ms"]["http_l"]
    record_property("figure", f"HTTP/{version}, {direction}, "
                              f"{len(options) and 'brief' or 'default'}: "
                              f"{phase['goodput_bps'][direction] / 1e6:.1f} Mb/s; "
                              f"network {ms:.1f}, "
                              f"self {self_ms:.1f}, ping {ping_ms:.1f} ms")
    fills_link(result, phase, rate_bps, 0.1)
    assert ms == pytest.approx(ping_ms, rel=0.15)
    assert (phase["verdict"]["cause"], phase["findings"][0]["direction"]) == (
        "bufferbloat", direction)
    if version == "1.1":
        assert self_ms == pytest.approx(ping_ms, rel=0.15)
        assert any("hides the send buffers" in warning for warning in result["warnings"])
    else:  # no queue is hidden above the transport
        assert 0.85 * ping_ms < self_ms < 1.6 * ping_ms


def test_loss_over_http_3_is_counted_each_way_and_never_blamed_on_a_host(lab):
    lab.delay(30)
    lab.offloads(False)
    lab.router.nft("forward", *(f"udp {port} 4043 meta length gt 1000 "
                                f"numgen random mod 100 lt {share} drop"
                                for port, share in (("sport", 6), ("dport", 3))))
    result = scored(lab, "3", "--duration", 4, "--inp", 8, "--inc", 0,
                    *nqtrace.serve(lab, "--http3").target)

    (phase,) = result["phases"]
    assert phase["loss_ratio"] == pytest.approx({"down": 0.06, "up": 0.03}, rel=0.35)
    assert {finding["cause"] for finding in phase["findings"]} <= {"loss"}
    assert phase["breakdown"]["foreign"]["stages_ms"]["loss_recovery"] is None


def test_a_queue_on_this_machine_is_the_qdisc_over_http_3(lab):
    lab.delay(30)
    lab.shape(10e6, queue_ms=100, at=["client"])
    result = scored(lab, "3", "--direction", "up", "--duration", 3, "--inp", 8,
                    *nqtrace.serve(lab, "--http3").target)

    (phase,) = result["phases"]
    assert phase["verdict"]["cause"] == "local_qdisc"
    network_ms = [(probe["stages_ms"] or {}).get("network") for probe in phase["probes"]
                  if probe["tcp_ms"]]
    assert median(ms for ms in network_ms if ms is not None) == pytest.approx(30, abs=8)


@pytest.mark.gate
@each_new_version
def test_a_slow_server_is_not_taken_for_the_network(lab, version):
    lab.delay(30)
    lab.shape(10e6, queue_ms=10)
    server = misbehaving(lab, version, think_s=0.15)
    result = scored(lab, version, "--direction", "down", "--duration", 3, "--mnp", 1,
                    *server.target)

    stages = result["phases"][0]["breakdown"]["foreign"]["stages_ms"]
    assert stages["server"] == pytest.approx(150, rel=0.2) and stages["network"] < 60
    assert result["phases"][0]["verdict"]["cause"] == "server_slow"


@each_habit_of_1_1
def test_the_link_stays_busy_whatever_a_server_of_1_1_does_with_its_connections(lab, behaviour):
    lab.shape(queue_ms=20)
    result = nqtrace.run(lab, "--duration", 1.5, "--id", 0.25,
                         *tools.plain(lab, **behaviour).target)

    assert result["path"]["http"] == "HTTP/1.1"
    assert min(result["phases"][0]["goodput_bps"].values()) > 5e6
