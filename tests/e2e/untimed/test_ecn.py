"""The words that follow from what a path does to ECN."""

import pytest

from harness import nqtrace
from scenes.ecn import request_ecn

QUICK = ("--duration", 1, "--id", 0.25)


def verbose(lab, server, *args):
    process = nqtrace.call(lab, "-v", *QUICK, *args, *server.target)
    assert process.status == 0, process
    return " ".join(process.stdout.split())


@pytest.mark.parametrize("asked, server_setting, rule, words", [
    (False, 2, None, "ECN was not requested; sysctl net.ipv4.tcp_ecn=1"),
    (True, 0, None, "refused"),
    (True, 2, None, "no queue marked"),
    (True, 2, "ip ecn set not-ect", "bleaches"),
    (True, 2, "iifname down ip ecn ect0 numgen inc mod 20 == 0 ip ecn set ce", "on the way up"),
    (True, 2, "iifname up ip ecn ect0 ip ecn set ect1", "L4S marks"),
], ids=["not requested", "refused", "unmarked", "bleached", "marked upstream", "L4S"])
def test_verbose_output_says_what_follows(lab, asked, server_setting, rule, words):
    lab.shape()
    if asked:
        request_ecn(lab)
    lab.server.sysctl("net.ipv4.tcp_ecn", server_setting)
    if rule:
        lab.router.nft("forward", rule)

    assert words in verbose(lab, nqtrace.serve(lab, *nqtrace.UNTRACED))
