"""Figures that must stay right against a server with limits or odd ways."""

from statistics import median

import pytest

from harness import nqtrace, tools
from harness.nqtrace import BRIEF
from scenes.bad_servers import each_limit


@each_limit
def test_the_load_goes_on_within_the_servers_limits(lab, fills_link, direction, behaviour):
    lab.shape(queue_ms=20)
    server = tools.mock(lab, **behaviour)

    result = nqtrace.run(lab, "--direction", direction, "--duration", 3, "--id", 0.5,
                         *server.target)

    fills_link(result, result["phases"][0], 20e6, 0.1)


def test_a_tls_retry_counts_as_a_second_round_trip(lab):
    lab.shape(queue_ms=1000)
    lab.route("cwnd lock 100", "initcwnd 100")
    server = tools.mock(lab, curve="prime256v1")

    (phase,) = nqtrace.run(lab, "--direction", "up", "--mnp", 1, *BRIEF, *server.target)["phases"]

    probes = [probe for probe in phase["probes"]
              if probe["kind"] == "foreign" and probe["outcome"] == "ok"]
    assert median(probe["tls_ms"] / probe["tcp_ms"] for probe in probes) < 1.4
    assert median((1000 * (probe["end_s"] - probe["start_s"]) - probe["tcp_ms"] - probe["http_ms"])
                  / probe["tls_ms"] for probe in probes) == pytest.approx(2, abs=0.1)
