"""Whatever is asked over UDP is asked again: DNS, multicast DNS and RFC 8337's control packets."""

import time

import pytest

from harness import nqtrace
from harness.dns import avahi, dnsmasq, own_bus, servers
from harness.lab import SERVER_V4, SERVER_V6
from harness.process import wait_until

QUICK = ("--duration", 0.3, "--max-bytes", "500k", *nqtrace.UNTRACED)
SILENT_V4, SILENT_V6 = SERVER_V4[:-1] + "9", SERVER_V6[:-1] + "9"
NAMES = [f"{name}._nq._tcp.isp.test" for name in "abcd"]


def name_server(lab, *addresses, options=""):
    """dnsmasq on the server host, with `addresses` in resolv.conf. By default: 5 s, 2 attempts."""
    lab.write("etc/resolv.conf", "".join(f"nameserver {address}\n" for address in addresses)
              + f"options {options}\n")
    dnsmasq(lab.server, f"--host-record=edge.isp.test,{SERVER_V4}",
            *(f"--ptr-record=_nq._tcp.isp.test,{name}" for name in NAMES),
            *(f"--srv-host={name},edge.isp.test,4043" for name in NAMES))
    lab.router.nft("forward", f'ip daddr {SILENT_V4} counter drop comment "silent4"',
                   f'ip6 daddr {SILENT_V6} counter drop comment "silent6"')


def lose(host, match, which="0", hook="forward"):
    """Drop some of the packets that match, counted from 0."""
    host.nft(hook, f'{match} numgen inc mod 100000 {which} counter drop comment "lost"')


@pytest.mark.parametrize("match, which, options, count", [
    ("udp dport 53", "0", "", 1), ("udp sport 53", "1", "timeout:1", 1),
    ("udp dport 53", "0-1", "attempts:3", 2)],
    ids=["the first query", "a later answer", "two of three attempts"])
def test_a_domain_is_listed_whole_despite_a_loss(lab, match, which, options, count):
    name_server(lab, SERVER_V4, options=options)
    lose(lab.router, match, which)

    assert list(servers(lab, "isp.test")) == NAMES
    assert lab.router.nft_counts()["lost"] == count


@pytest.mark.parametrize("attempts", [1, 2])
def test_resolv_conf_says_how_often_and_how_long_to_try(lab, attempts):
    name_server(lab, SILENT_V4, options=f"timeout:1 attempts:{attempts}")

    line = nqtrace.error_line(nqtrace.call(lab, "discover", "--timeout", 30, "isp.test"), 1)

    assert f"no usable answer from the name server in {attempts} s" in line
    assert lab.router.nft_counts()["silent4"] == attempts


@pytest.mark.parametrize("addresses", [(SILENT_V4, SERVER_V6), (SILENT_V6, SERVER_V4),
                                       (SILENT_V6, SILENT_V4, SERVER_V4)], ids=",".join)
def test_a_silent_name_server_is_waited_for_once(lab, addresses):
    name_server(lab, *addresses)

    assert list(servers(lab, "isp.test")) == NAMES
    counts = lab.router.nft_counts()
    assert (counts["silent4"], counts["silent6"]) == (SILENT_V4 in addresses,
                                                      SILENT_V6 in addresses)


@pytest.mark.parametrize("target", ["edge.isp.test:4043", NAMES[0]])
def test_a_target_is_asked_for_again_within_the_timeout(lab, target):
    name_server(lab, SERVER_V4)
    lose(lab.router, "udp dport 53")
    nqtrace.serve(lab)

    result = nqtrace.run(lab, "-k4", "--timeout", 3, *QUICK, target)

    assert result["path"]["address"].startswith(SERVER_V4)
    assert lab.router.nft_counts()["lost"] == 1


@pytest.mark.extended
def test_a_server_that_misses_the_first_multicast_query_is_listed(lab):
    def sent():
        return lab.router.nft_counts()["sent"]

    def announcements_are_over():
        before = sent()
        time.sleep(2.5)  # Avahi makes three, one and two seconds apart
        return sent() == before

    for host in (lab.client, lab.router):
        own_bus(host)
    lab.router.nft("output", 'udp dport 5353 counter comment "sent"')
    avahi(lab, lab.router, "gateway")
    nqtrace.listening_port(lab.router.start(nqtrace.binary(lab), "serve", "--announce"))
    wait_until(announcements_are_over, "the announcements to end", timeout_s=20)
    avahi(lab, lab.client, "laptop")  # only now, so that its cache is empty
    # The first question's name follows the UDP and DNS headers.
    lose(lab.router, "udp dport 5353 @th,160,32 0x" + b"\3_nq".hex(), hook="input")

    assert list(servers(lab)) == ["gateway._nq._tcp.local"]
    assert lab.router.nft_counts()["lost"] == 1


def of_type(name):
    """Matches the fourth byte of RFC 8337's packets: see user/mbm/packet.h."""
    number = ["hello", "welcome", "probe", "probe_ack", "data", "flush", "ack", "bye"].index(name)
    return f"meta l4proto udp @th,88,8 {number}"


def mbm_test(lab, name, direction):
    server = nqtrace.serve(lab, "--mbm")
    process = nqtrace.call(lab, "mbm", "run", "--json", "--rate", "10Mbit", "--rtt", "5ms",
                           "--test", name, "--direction", direction, *server.target)
    document = nqtrace.parse(process.stdout)
    assert document["error"] is None and document["tests"][0]["sent"], process


@pytest.mark.parametrize("direction", ["up", "down"])
def test_a_stream_begins_and_ends_though_the_first_of_each_control_packet_is_lost(lab, direction):
    kinds = ("hello", "welcome", "probe", "probe_ack", "bye")
    lab.router.nft("forward", *(f'{of_type(kind)} numgen inc mod 100000 0 counter drop '
                                f'comment "{kind}"' for kind in kinds),
                   f'{of_type("bye")} counter comment "ended"')

    mbm_test(lab, "paced", direction)

    counts = lab.router.nft_counts()
    assert counts.pop("ended") and counts == dict.fromkeys(kinds, 1)


def test_a_lost_train_of_probes_is_sent_again(lab):
    """It times the bottleneck, without which slowstart's bursts leave at the interface's rate."""
    # Three lone probes come before the train of six.
    lose(lab.router, of_type("probe"), "3-8")
    lab.router.nft("forward", f'{of_type("probe")} counter comment "passed"')

    mbm_test(lab, "slowstart", "up")

    counts = lab.router.nft_counts()
    assert counts["lost"] == 6 and counts["passed"] >= 3 + 6
