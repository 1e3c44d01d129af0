"""The share of a core that a client can make the server spend on handshakes."""

import time

from harness import nqtrace, raw
from harness.served import METRICS, metric
from scenes.server_cost import count_answers


def test_replaying_a_hello_for_a_dear_group_gets_a_tenth_of_a_core(lab):
    server = nqtrace.serve(lab, *METRICS)
    hello = raw.client_hello(curve="secp384r1")

    with raw.Clients(lab) as clients:
        started = time.monotonic()
        while count_answers(clients, server, hello, 10) == 10:
            # A quarter more, for accepting and closing, and for those not yet counted.
            assert raw.cpu_s(server.process) < 1.25 * (5 + 0.1 * (time.monotonic() - started))

        assert metric(lab, 'connections_refused_total{limit="handshakes"}') > 0
        assert clients.idle(server)
