"""A lab of several routers, by TTL: 0 is the client, and the server follows the last router.

Link N is the one that ends at TTL N.
"""

from . import tools
from .lab import CLIENT_V4, CLIENT_V6, SERVER_V4, SERVER_V6, link_addresses


def address(lab, ttl, version):
    """From which the hop answers the client."""
    if ttl == 1:
        pair = (CLIENT_V4[:-1] + "1", CLIENT_V6[:-1] + "1")
    else:
        pair = link_addresses(ttl - 2)[1] if ttl <= len(lab.routers) else (SERVER_V4, SERVER_V6)
    return pair[version == 6]


def shape(lab, link, direction, rate_bps, queue_ms):
    """Make `link` the bottleneck, in the router that sends onto it."""
    sender = link if direction == "down" else link - 1
    lab.shape(rate_bps, queue_ms, at=[direction], router=lab.routers[sender - 1])


def silence(host):
    host.nft("output", "icmp type { time-exceeded, destination-unreachable } drop",
             "icmpv6 type { time-exceeded, destination-unreachable } drop")


def make_late(lab, ttl, ms):
    """Hold what the router itself sends to the client, and nothing that it forwards."""
    router = lab.routers[ttl - 1]
    tools.start(router, "late_answers.py", "late", ms).wait_for_stderr("ready")
    router.sysctl("net.ipv4.conf.late.accept_local", 1)
    for scope in ("all", "late"):
        router.sysctl(f"net.ipv4.conf.{scope}.rp_filter", 0)
    router.configure("ip", "link set dev late up")
    for version, client in ((4, CLIENT_V4), (6, CLIENT_V6)):
        router.run("ip", f"-{version}", "route", "add", client, "dev", "late", "src",
                   address(lab, ttl, version), "table", 50)
        router.run("ip", f"-{version}", "rule", "add", "iif", "lo", "to", client, "table", 50)
