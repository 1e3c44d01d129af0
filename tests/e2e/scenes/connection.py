"""A name whose IPv6 address leads nowhere."""

from harness import nqtrace, tools
from harness.lab import NAME_BOTH, SERVER_V6


def fall_back_to_ipv4(lab):
    """Run a test, which must try IPv6 and succeed over IPv4. Return its server."""
    server = tools.mock(lab)
    lab.router.nft("forward", f'ip6 daddr {SERVER_V6} counter drop comment "tried"')

    result = nqtrace.run(lab, "--trace", "off", "--direction", "up", "--max-bytes", "100k", "-k",
                         NAME_BOTH)

    assert result["path"]["ip_version"] == 4 and lab.router.nft_counts()["tried"] > 0
    return server
