"""A release at one end of a test, and today's build at the other."""

from harness import nqtrace

RATE_BPS, QUEUE_MS, RTT_MS = 20e6, 100, 40


def peers(lab, released_end, *server_options):
    """Start the server, and return the client's program and what it needs to reach the server."""
    programs = {"client": nqtrace.binary(lab), "server": nqtrace.binary(lab),
                released_end: nqtrace.released(lab)}
    server = nqtrace.serve(lab, *server_options, program=programs["server"])
    return programs["client"], server.target
