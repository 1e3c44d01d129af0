"""Traffic Server, set up as docs/deployment.md has it. By default it buffers a whole window."""

from harness import nqtrace, peers


def test_a_slow_path_gets_an_rpm_and_advice_that_fits(lab):
    server = peers.traffic_server(lab)
    lab.shape(10e6, queue_ms=30)
    lab.delay(20)

    # A window of 4 MiB would take each of the two connections seven seconds.
    (phase,) = nqtrace.run(lab, "--direction", "down", "--duration", 4, "--inp", 2, "--mnp", 2,
                           *server.target)["phases"]

    assert phase["rpm"] is not None, phase["rpm_reason"]
    (finding,) = (each for each in phase["findings"] if each["cause"] == "server_send_buffer")
    assert "in the server's TCP or in its program" in finding["advice"]
    assert 0 < finding["advice"].index("TCP_NOTSENT_LOWAT") < finding["advice"].index(
        "proxy.config.http2.default_buffer_water_mark 32768")
    assert "send buffer" not in phase["verdict"]["summary"]
