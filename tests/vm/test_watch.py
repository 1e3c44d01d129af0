"""`watch` on each kernel's own hooks, and with the cgroups and devices that only guests have."""

import json
import re
from statistics import mean

import pytest

from machine import stacks
from machine.lab import SERVER_V4, payload_bps
from machine.share import not_in_ci, on_the_newer, on_the_older
from shared import stock

DELAY_MS = 30
# Each link's addresses and routes: the host, its device, its address, and its next hop.
IPV6 = [("client", "eth0", "1::2", "default via 2001:db8:1::1 congctl cubic"),
        ("router", "down", "1::1", None), ("router", "up", "f::1", "default via 2001:db8:f::2"),
        ("transit", "down", "f::2", "2001:db8:1::/64 via 2001:db8:f::1"),
        ("transit", "up", "2::1", None),
        ("server", "eth0", "2::2", "default via 2001:db8:2::1 congctl cubic")]


def add_ipv6(lab):
    script = "".join(f"ip -n {host} address add 2001:db8:{address}/64 dev {device} nodad\n"
                     + (f"ip -n {host} -6 route add {route}\n" if route else "")
                     for host, device, address, route in IPV6)
    lab.guest.run(script + """
        for host in router transit; do
            ip netns exec $host sysctl -qw net.ipv6.conf.all.forwarding=1
        done
        for try in 1 2 3 4 5; do ip netns exec client ping -c 1 -w 1 2001:db8:2::2 && break; done
        mkdir -p /etc; echo root:x:0:0::/: >/etc/passwd; echo root:x:0: >/etc/group""")


@not_in_ci
def test_stock_programs_wait_as_long_as_their_queues_say(lab):
    """First behind a router's queue, then behind their own: starting them takes long here."""
    def run(host, script):
        return lab.run(host, script, timeout_s=120).stdout
    add_ipv6(lab)
    lab.netem(f"delay {DELAY_MS / 2}ms")
    lab.shape(stock.RATE_BPS, "pfifo limit 1000", at=["up"])
    idle_ms = min(lab.ping_ms(count=3))
    stock.start(run, "/tmp/stock")
    in_router = stock.observe(run, "/tmp/stock", "nqtrace", own_qdisc=False, gap_s=0.113)
    lab.shape(stock.RATE_BPS, "pfifo limit 1000", at=["client"])
    lab.qdisc("pfifo", at=["up"])
    in_own = stock.observe(run, "/tmp/stock", "nqtrace", own_qdisc=True, gap_s=0.113)
    lab.guest.run("rm -r /tmp/stock")

    print(stock.judge(in_router), stock.judge(in_own, idle_ms))
    assert in_own.result["trace"]["reason"] is None


def upload(lab, *options, flows=1, before="", under="", seconds=1.5):
    """Watch an iperf3 upload from its first second. Returns the result, and its busy sockets."""
    lab.run("server", """
        echo 4096 24000 24000 >/proc/sys/net/ipv4/tcp_rmem
        iperf3 -s >/dev/null 2>&1 &
        until ss -Htl | grep -q 5201; do sleep 0.05; done""")
    result = json.loads(lab.run("client", f"""
        echo 4096 100000 100000 >/proc/sys/net/ipv4/tcp_wmem
        {before}
        {under} iperf3 -c {SERVER_V4} -P {flows} -t 60 >/dev/null & sender=$!
        sleep 1; : >/tmp/out; : >/tmp/said
        nqtrace watch --json --duration {seconds} {" ".join(options)} >/tmp/out 2>/tmp/said &
        until [ -s /tmp/said ]; do sleep 0.05; done
        until [ -s /tmp/out ]; do tc -s qdisc show dev eth0; sleep 0.023; done >/tmp/backlog
        wait $!; kill $sender; cat /tmp/out""").stdout)
    return result, [socket for socket in result["sockets"] if socket["sent_bytes"] > 10_000]


@on_the_newer
def test_a_cgroup_takes_those_under_it_and_no_others(lab):
    lab.shape(4_000_000, "pfifo", at=["up"])
    lab.run("server", "iperf3 -s -p 5300 >/dev/null 2>&1 &")
    result, busy = upload(lab, "--cgroup", "/ours", before=f"""
        mount -t cgroup2 none /sys/fs/cgroup; cd /sys/fs/cgroup; mkdir -p ours/deeper theirs
        enter() {{ echo 0 >"$1/cgroup.procs"; shift; exec "$@"; }}
        enter theirs iperf3 -c {SERVER_V4} -p 5300 -t 60 >/dev/null &""", under="enter ours/deeper")

    assert len(busy) == 1 and busy[0]["stages_ms"]["send_buffer"] > 50
    assert [socket["remote"] for socket in result["sockets"]] == [f"{SERVER_V4}:5201"] * 2


def test_a_command_that_exits_with_bytes_unsent_is_followed_to_their_end(lab):
    """500 kB in one write drain in 1.05 s, less what the window lets out at once."""
    lab.shape(4_000_000, "pfifo", at=["up"])
    lab.run("server", """
        echo 4096 24000 24000 >/proc/sys/net/ipv4/tcp_rmem
        nc -l -p 7000 -e sh -c 'cat >/dev/null' >/dev/null 2>&1 &
        until ss -Htl | grep -q 7000; do sleep 0.05; done""")
    (socket,) = json.loads(lab.run("client", f"""
        echo 4096 4000000 4000000 >/proc/sys/net/ipv4/tcp_wmem
        nqtrace watch --json -- sh -c 'nc {SERVER_V4} 7000 -e dd if=/dev/zero bs=500000 count=1; :'
        """).stdout)["sockets"]

    drain_ms = 8000 * (500_000 - 2 * 12_000) / payload_bps(4_000_000)
    assert socket["stages_ms"]["send_buffer"] == pytest.approx(drain_ms / 2, rel=0.1)
    assert (socket["comm"], socket["sent_bytes"], socket["stages_ms"]["network"]) == (
        "nc", 500_000, None)


@on_the_newer
def test_a_write_that_blocks_under_a_zero_window_is_dated_as_it_blocks(lab):
    """The reader takes 100 kB twice a second, and one write of 20 MB refills the buffer."""
    lab.run("server", """
        echo 4096 100000 100000 >/proc/sys/net/ipv4/tcp_rmem
        nc -l -p 7000 -e sh -c 'while head -c 100000 >/dev/null; do sleep 0.5; done' \
            >/dev/null 2>&1 &
        until ss -Htl | grep -q 7000; do sleep 0.05; done""")
    *readings, result = lab.run("client", f"""
        echo 4096 200000 200000 >/proc/sys/net/ipv4/tcp_wmem
        nc {SERVER_V4} 7000 -e dd if=/dev/zero bs=20M count=1 & sleep 1; : >/tmp/out
        nqtrace watch --json --duration 12 --pid $! >/tmp/out &
        until [ -s /tmp/out ]; do ss -HtiO; sleep 0.17; done
        tr -d '\\n' </tmp/out""").stdout.splitlines()

    result = json.loads(result)
    (socket,) = result["sockets"]
    unsent = mean(int(re.search(r"notsent:(\d+)", line)[1]) for line in readings)
    assert socket["stages_ms"]["send_buffer"] == pytest.approx(
        8000 * unsent / socket["sent_bps"], rel=0.1)
    assert [finding["cause"] for finding in result["findings"]] == ["peer_window"]


@pytest.mark.parametrize("stack", [
    stacks.bridge, pytest.param(stacks.nat, marks=on_the_older),
    pytest.param(stacks.vxlan, marks=not_in_ci)])
def test_a_queue_under_another_device_is_the_qdisc_and_is_named(lab, stack):
    stack(lab)
    lab.netem(f"delay {DELAY_MS / 2}ms")
    lab.shape(2_000_000, "pfifo", at=["client"])
    idle_ms = min(lab.ping_ms(count=3))
    result, busy = upload(lab, flows=2)

    queue_ms = 8000 * stock.mean_backlog_bytes(lab.guest.run("cat /tmp/backlog").stdout) / 2_000_000
    assert len(busy) == 2 and queue_ms > 15
    for socket in busy:
        assert socket["stages_ms"]["qdisc"] == pytest.approx(queue_ms, rel=0.1, abs=2)
        assert socket["stages_ms"]["network"] == pytest.approx(idle_ms, rel=0.1, abs=2)
    advice = {finding["cause"]: finding["advice"] for finding in result["findings"]}
    assert "pfifo under tbf on eth0" in advice["local_qdisc"] and "bufferbloat" not in advice


@pytest.mark.parametrize("stack", [
    pytest.param(stacks.wireguard, marks=on_the_newer),
    pytest.param(stacks.ipsec, marks=not_in_ci)])
def test_a_queue_under_encryption_is_not_blamed_on_the_network(lab, stack):
    stack(lab)
    lab.shape(2_000_000, "pfifo", at=["client"])
    lab.ping_ms(count=2)
    result, (socket,) = upload(lab)

    for stage in ("qdisc", "network", "loss_recovery"):
        assert socket["stages_ms"][stage] is socket["stages_at_least_ms"][stage] is None
        assert "encrypted" in socket["stages_reason"][stage]
    assert {finding["cause"] for finding in result["findings"]} <= {
        "local_send_buffer", "peer_window"}
