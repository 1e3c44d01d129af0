"""Links and servers that stop now and then, and traffic that begins in mid-test."""

import contextlib
import signal
import threading

from .. import nginx, nqtrace
from .common import STEADY, _test, situation

FAIR_LINK = dict(rtt_ms=20, rate_bps=(30e6, 10e6), discipline="fq_codel")


@situation
def radio_away(lab):
    lab.link(**FAIR_LINK, away_ms=200, period_ms=1000)
    return _test(lab, "--duration", 8, *nqtrace.serve(lab).target)


@situation
def short_stalls_down_to_nginx_over_http1_without_privilege(lab):
    lab.link(**FAIR_LINK, away_ms=(70, 0), period_ms=300)
    server = nginx.serve(lab, directives=nginx.UPLOADS.format(0))
    return _test(lab, "--http", "1.1", "--duration", 8, "--insecure", server.url(), as_nobody=True)


@situation
def long_stalls_over_http3(lab):
    lab.link(**FAIR_LINK, away_ms=1000, period_ms=3000)
    return _test(lab, "--http", 3, "--duration", 8, *nqtrace.serve(lab, "--http3").target)


@situation
def stalls_behind_a_deep_queue(lab):
    lab.link(rtt_ms=20, rate_bps=10e6, queue_ms=(200, 10), away_ms=300, period_ms=1500)
    return _test(lab, "--direction", "down", *STEADY, *nqtrace.serve(lab).target)


@contextlib.contextmanager
def starved(process, running_s=0.03, stopped_s=0.1):
    """As under a CPU quota."""
    done = threading.Event()

    def throttle():
        while not done.wait(running_s):
            process.send(signal.SIGSTOP)
            done.wait(stopped_s)
            process.send(signal.SIGCONT)

    thread = threading.Thread(target=throttle)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@situation
def starved_server_over_http3(lab):
    lab.link(**FAIR_LINK)
    server = nqtrace.serve(lab, "--http3")
    with starved(server.process):
        return _test(lab, "--http", 3, "--duration", 8, *server.target)


@situation
def traffic_from_mid_test(lab):
    lab.link(rtt_ms=20, rate_bps=20e6, queue_ms=10, busy_ms=(150, 0), busy_from_s=3)
    return _test(lab, "--direction", "down", *STEADY, *nqtrace.serve(lab).target)
