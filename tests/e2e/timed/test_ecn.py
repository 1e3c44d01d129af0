"""ECN: our counts against the router's."""

import pytest

from harness import nqtrace
from harness.host import set_ecn
from harness.lab import NAME, NAME_V6
from scenes.ecn import request_ecn


@pytest.mark.parametrize("ip, host, offloads", [("ip", NAME, True), ("ip6", NAME_V6, False)],
                         ids=["IPv4 with GSO and GRO", "IPv6 without"])
def test_counts_are_those_of_the_router_that_sets_the_marks(lab, ip, host, offloads):
    request_ecn(lab)
    lab.offloads(offloads)
    lab.route("cwnd lock 20")
    # Shaping comes first, so that the router has no queue in which to strand what it counted.
    # The client's bucket is large enough to pass merged packets whole.
    # The rate makes the run's set-up, which the far end counts too, a small share.
    lab.shape(100_000_000, queue_ms=200, at=["server"])
    lab.client.configure("tc", "qdisc add dev eth0 root tbf rate 100mbit burst 70000 limit 500000")
    # Only the client's link carries merged packets: the counters beyond it see wire packets.
    lab.server.run("ethtool", "-K", "eth0", "tso", "off", "gro", "off")
    lab.router.run("ethtool", "-K", "up", "gro", "off")
    lab.client.run("sh", "-c", "echo 2000000 >/sys/class/net/eth0/gro_flush_timeout")
    # Marks come in runs, so that they can merge. A kernel may skip the hooks for some
    # milliseconds; the runs are short, so that this costs no mark more than its share.
    data = f"iifname up {ip} ecn ect0 {ip} length > 1000"
    lab.router.nft(
        "forward", f'{data} numgen inc mod 50 < 5 {set_ecn(ip, "ce")} counter comment "ce"',
        f'{data} numgen inc mod 30 < 10 {set_ecn(ip, "ect1")} counter comment "ect1"',
        f'iifname down {ip} ecn ect0 counter comment "sent_merged"')
    lab.server.nft("input", f'{ip} ecn ect0 counter comment "sent"')
    lab.client.nft("input", f'{ip} ecn ect1 counter comment "ect1_merged"')
    server = nqtrace.serve(lab)

    result = nqtrace.run(lab, "--duration", 6, "--mnp", 2, *server.trust, server.url(host=host))

    ecn = result["phases"][0]["ecn"]
    counted = lab.router.nft_counts() | lab.server.nft_counts() | lab.client.nft_counts()
    for name in ("sent", "ect1"):
        assert (counted[f"{name}_merged"] < 0.9 * counted[name]) == offloads
    assert ecn["negotiated"] == "classic" and counted["ce"] > 100
    assert ecn["received"]["ce"] == pytest.approx(counted["ce"], rel=0.02)
    assert ecn["received"]["ect1"] == pytest.approx(counted["ect1"], rel=0.02)
    assert ecn["sent"]["ect0"] == pytest.approx(counted["sent"], rel=0.02)
    assert ecn["findings"] == ["marking_down", "l4s"]
    assert sum(socket["ecn"]["received"]["ce"] for socket in result["phases"][0]["sockets"]
               if socket["direction"] == "down") == pytest.approx(counted["ce"], rel=0.02)
