"""What docs/server.md says that a default test asks of a server."""

from harness import nqtrace
from harness.served import METRICS


def test_a_default_test_holds_32_connections_and_opens_50_a_second(lab):
    lab.shape(100e6, queue_ms=5)
    server = nqtrace.serve(lab, "--log", *METRICS, tls=False)

    (phase,) = nqtrace.run(lab, "--id", 0.1, "--duration", 2.5, *server.target)["phases"]

    assert len(phase["sockets"]) == 32
    foreign = sum(probe["kind"] == "foreign" for probe in phase["probes"])
    assert 25 * 2.5 < foreign <= 51 * 2.6
