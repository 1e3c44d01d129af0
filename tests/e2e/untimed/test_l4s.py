"""--l4s where its streams are dropped, refused or not served."""

import signal

import pytest

from harness import nginx, nqtrace, tools
from harness.host import set_ecn
from harness.lab import SERVER_V4
from scenes.l4s import WAYS, ect1_rule, measure

MOMENT = ("--duration", 0.5, "--id", 0.25, "--direction", "down")


def reason_of(result):
    (phase,) = result["phases"]
    assert phase["l4s"] is None and phase["goodput_bps"]["down"] > 0
    assert any(phase["l4s_reason"] in warning for warning in result["warnings"])
    return phase["l4s_reason"]


@pytest.mark.threads
def test_dropping_ect1_one_way_does_not_hide_the_other_way(lab):
    lab.shape(queue_ms=1000)
    lab.route("cwnd lock 10")
    ect1_rule(lab, "up", "ip", "reject")
    ect1_rule(lab, "down", "ip", set_ecn("ip", "ce"))
    # The control connection would be idle for longer than this.
    server = nqtrace.serve(lab, "--mbm", "--idle-timeout", 2)

    result = measure(lab, "--duration", 2.5, "--id", 0.5, "--mnp", 1, server=server)

    down, up = map(result["phases"][0]["l4s"].get, WAYS)
    assert (up["ect1_loss_ratio"], up["not_ect_loss_ratio"]) == (1, 0)
    assert [up[key] for key in ("kept_ratio", "ect1_ms", "separate_queue", "kind")] == [None] * 4
    assert "drops ECT(1)" in up["summary"]
    assert (down["ce_ratio"], down["ect1_loss_ratio"], down["not_ect_loss_ratio"]) == (1, 0, 0)
    assert "even before the load" in down["summary"]
    assert not any("--l4s" in warning for warning in result["warnings"])


def test_a_server_without_the_service_costs_only_the_streams(lab):
    lab.shape()

    for server in (nqtrace.serve(lab), nginx.serve(lab)):
        assert "`nqtrace serve --mbm`" in reason_of(measure(lab, *MOMENT, server=server))


def test_the_servers_caps_are_named(lab):
    lab.shape()
    busy = nqtrace.serve(lab, "--mbm", "--mbm-max-tests", 1, tls=False)
    brief = nqtrace.serve(lab, "--mbm", "--mbm-max-time", 0.1, "--listen", f"{SERVER_V4}:5000")
    assert "--mbm-max-time" in reason_of(measure(lab, *MOMENT, server=brief))

    tools.start(lab.client, "mbm_peer.py", "l4s", SERVER_V4, busy.port).wait_for_stderr("secret")

    assert "--mbm-max-tests" in reason_of(measure(lab, *MOMENT, server=busy))


def test_blocked_udp_is_named_and_the_wait_for_it_can_be_interrupted(lab):
    lab.shape()
    lab.router.nft("forward", 'meta l4proto udp udp dport 4043 counter drop comment "hellos"')
    server = nqtrace.serve(lab, "--mbm")
    process = nqtrace.start(lab, "--l4s", *server.target)
    process.wait_until(lambda: lab.router.nft_counts()["hellos"], "a hello")

    (phase,) = nqtrace.parse(process.stop(signal.SIGINT).stdout)["phases"]

    assert phase["l4s"] is None and "interrupted" in phase["l4s_reason"]
    assert "UDP port 404" in reason_of(measure(lab, *MOMENT, server=server))
