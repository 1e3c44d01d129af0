"""Scores that are poor with no fault of the load."""

from .. import chain, nqtrace
from ..lab import SERVER_V4
from .common import STEADY, _test, situation


@situation(routers=3)
def neighbour_fills_the_providers_link(lab):
    """Their queue lies between the second router and the third, on the way down."""
    lab.link(rtt_ms=20, rate_bps=(15e6, 5e6), discipline="fq_codel")
    lab.link(router=lab.routers[1], rate_bps=40e6, busy_ms=(195, 0))
    return _test(lab, "--duration", 8, *nqtrace.serve(lab).target)


@situation
def bbr_into_short_queues(lab):
    lab.delay(30)
    lab.shape(20e6, 15, at=["down"])
    lab.shape(5e6, 15, at=["up"])
    return _test(lab, "--cc", "bbr", *nqtrace.serve(lab, "--cc", "bbr").target)


@situation(routers=4)
def neighbours_download_fills_the_providers_link(lab):
    """A real transfer to the second router, from which the load takes a share."""
    lab.delay(20)
    chain.shape(lab, 4, "down", 20e6, 220)
    lab.server.start("iperf3", "--server", "--forceflush", "--logfile", "/dev/stderr"
                     ).wait_for_stderr("listening")
    lab.routers[1].start("iperf3", "--client", SERVER_V4, "--reverse", "--congestion", "cubic",
                         "--parallel", 2, "--time", 40)
    lab.client.run("sleep", 6)
    return _test(lab, "--direction", "down", *STEADY, *nqtrace.serve(lab).target)
