"""A test that runs on while its path changes."""

from harness import nqtrace
from harness.lab import CLIENT_V4, SERVER_V4
from harness.process import wait_until

RATE_BPS = 10e6


def narrow(lab, mtu, ways=("up", "down"), reported=True):
    if not reported:
        lab.router.nft("output", "icmp type destination-unreachable drop")
    lab.router.configure("ip", *(
        f"route add {SERVER_V4 if way == 'up' else CLIENT_V4} dev {way} mtu lock {mtu}"
        for way in ways))


def falling_mtu(lab, reported=True, mtu=1300):
    lab.offloads(False)
    return lambda: narrow(lab, mtu, reported=reported)


def run_through(lab, change, *args, after=4):
    """Makes the change after some intervals of half a second. Returns the process and result."""
    server = nqtrace.serve(lab, "--http3")
    client = lab.client.start(nqtrace.binary(lab), "--events", "--id", 0.5, *args, *server.target)
    wait_until(lambda: client.stdout.count('"event":"interval"') >= after, "the load", 30)
    change()
    return client.wait(), nqtrace.parse(client.stdout.splitlines()[-1])["result"]


def nat(lab, generation):
    """Each generation has its own connection table and ports, as after the router's restart."""
    ports = f"{generation}0000-{generation}9999"
    lab.router.run("nft", f"""table ip nat; delete table ip nat; table ip nat {{
        chain zone {{ type filter hook prerouting priority raw; ct zone set {generation}; }}
        chain source {{ type nat hook postrouting priority srcnat;
            oifname up meta l4proto {{ tcp, udp }} masquerade to :{ports}; }}
    }}""")


def rebinding(lab):
    """The NAT drops what it has no entry for, so that not even TCP gets a reset."""
    lab.router.nft("forward", "ct state invalid drop")
    lab.router.nft("input", "meta l4proto { tcp, udp } drop")
    lab.router.sysctl("net.netfilter.nf_conntrack_tcp_loose", 0)
    nat(lab, 1)
    return lambda: nat(lab, 2)
