"""What is told of the hops of a chain of four routers, whatever their delays."""

import pytest

from harness import chain, nqtrace
from harness.host import set_ecn
from scenes.hops import SERVER_TTL, measure, stretch

pytestmark = pytest.mark.routers(4)


def count_udp(lab):
    lab.router.nft("prerouting", 'iifname "delay*" accept', 'udp dport 33434 ip daddr '
                   f'{chain.address(lab, SERVER_TTL, 4)} counter accept comment "target"',
                   'meta l4proto udp counter comment "other"')


@pytest.mark.extended
def test_a_firewall_ends_the_path_and_the_few_packets_are_for_the_target(lab):
    lab.shape(10e6, 5)
    count_udp(lab)
    lab.routers[2].nft("forward", "meta l4proto udp reject")

    (phase,) = measure(lab, *nqtrace.BRIEF)["phases"]

    assert [hop["ttl"] for hop in phase["hops"]] == [1, 2, 3, None]
    counts = lab.router.nft_counts()
    assert counts["other"] == 0 and 3 <= counts["target"] <= 30


@pytest.mark.extended
@pytest.mark.parametrize("option, reason", [("off", "not timed"), ("on", "firewall")])
def test_without_answers_there_is_a_reason(lab, option, reason):
    lab.shape(10e6, 5)
    count_udp(lab)
    lab.client.nft("input", "meta l4proto icmp drop")

    (phase,) = measure(lab, "--hops", option, "--duration", 0.5)["phases"]

    assert phase["hops"] is None and reason in phase["hops_reason"]
    assert phase["bottleneck"] is None and phase["bottleneck_reason"]
    assert (lab.router.nft_counts()["target"] > 0) == (option == "on")


@pytest.mark.extended
@pytest.mark.parametrize("version, as_nobody, expected",
                         [(4, False, (2, 3)), (6, True, (2, 3)), (4, True, None)])
def test_the_quotes_show_where_ect1_is_bleached(lab, version, as_nobody, expected):
    lab.delay(20)
    lab.shape(10e6, 5)
    lab.routers[1].nft("forward", set_ecn("ip" if version == 4 else "ip6", "not-ect"))

    (phase,) = measure(lab, "--l4s", "--duration", 0.5, version=version,
                       as_nobody=as_nobody)["phases"]

    assert stretch(phase["bleached_at"]) == expected
    marks = [hop["ect1_mark"] for hop in phase["hops"][:4]]
    assert marks == (["ect1", "ect1", "not_ect", "not_ect"] if expected else [None] * 4)
    assert expected or "root" in phase["bleached_reason"]
