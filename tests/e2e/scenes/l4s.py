"""A test with --l4s, and rules for its marked packets."""

from harness import nqtrace, saved
from harness.lab import NAME, NAME_V6

WAYS = ("down", "up")
HOSTS = {"ip": NAME, "ip6": NAME_V6}


def ect1_rule(lab, way, ip, action):
    arrives_by = "up" if way == "down" else "down"
    lab.router.nft("forward", f"iifname {arrives_by} {ip} ecn ect1 {action}")


def measure(lab, *args, ip="ip", server=None, **options):
    server = server or nqtrace.serve(lab, "--mbm")
    return saved.validate(nqtrace.run(lab, "--l4s", *args, *server.trust,
                                      server.url(host=HOSTS[ip]), **options))
