"""--proxy, through tinyproxy and microsocks on the first router, with the slow link beyond them."""

import pytest

from harness import nqtrace, proxies


@pytest.mark.routers(2)
@pytest.mark.parametrize("scheme, version", [pytest.param("http", "2", marks=pytest.mark.gate),
                                             ("socks5h", "1.1")])
def test_an_upload_counts_only_what_has_passed_the_proxy(lab, scheme, version, record_property):
    """The proxy takes megabytes in at once, and its link carries 10 Mb/s.

    microsocks passes no answer while it has data to pass on, so it serves only for HTTP/1.1.
    """
    lab.delay(30, router=lab.routers[1])
    lab.shape(10e6, queue_ms=100, router=lab.routers[1])
    result = nqtrace.run(lab, "--proxy", proxies.start_forward(lab, scheme), "--http", version,
                         "--direction", "up", "--duration", 7, "--mnp", 4,
                         *nqtrace.serve(lab).target)

    (phase,) = result["phases"]
    record_property("figure", f"upload through {scheme}, HTTP/{version}: "
                              f"{phase['goodput_bps']['up'] / 1e6:.2f} Mb/s of 9.56")
    carried_s = sum(socket["payload_bytes"] for socket in phase["sockets"]) * 8 / 9.56e6
    assert 3.5 < carried_s < phase["window"]["end_s"] - phase["start_s"]
    assert phase["findings"] == [] and phase["verdict"] is None
    assert phase["trimmed_mean_ms"]["tls_f"] > 30 > phase["trimmed_mean_ms"]["tcp_f"]
    assert version == "2" or (phase["rpm"] is None and "ends at the proxy" in phase["rpm_reason"])
