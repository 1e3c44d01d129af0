"""Our client's goodput from another server."""

import pytest

from harness import nginx, nqtrace
from harness.lab import payload_bps


@pytest.mark.parametrize("protocol", ["TLSv1.3", "TLSv1.2"])
def test_a_download_from_nginx_fills_the_link(lab, protocol):
    lab.shape(20_000_000, queue_ms=20)
    server = nginx.serve(lab, protocol)

    (phase,) = nqtrace.run(lab, "--direction", "down", "--duration", 4, *server.target)["phases"]

    assert phase["goodput_bps"]["down"] == pytest.approx(payload_bps(20_000_000), rel=0.25)
