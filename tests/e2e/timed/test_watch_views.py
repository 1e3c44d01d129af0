"""docs/watch.md's walkthrough on nginx."""

import re

import pytest

from harness import nqtrace, watching
from harness.lab import SERVER_V4
from shared import stock


@pytest.mark.parametrize("sendfile", ["on", "off"])
def test_the_lowat_that_is_advised_does_to_nginx_what_was_foretold(lab, sendfile, record_property):
    lab.delay(30)
    lab.shape(20e6, queue_ms=25)
    lab.server.run("sh", "-c", stock.NGINX.format(
        folder="www", servers=f"server {{ listen 80; sendfile {sendfile}; }}"))

    def watch(name):
        curl = lab.client.start("curl", "--silent", "--output", "/dev/null",
                                f"http://{SERVER_V4}/large")
        lab.server.run("sh", "-c", "sleep 1")
        result = watching.result(
            watching.start(lab, "--port", 80, "--duration", 4, "-o", name, host=lab.server))
        curl.stop()
        return max(result["sockets"], key=lambda socket: socket["sent_bytes"]), result["findings"]

    before, (finding, *_) = watch("before.json")
    foretold_ms = float(re.search(r"would make that about ([\d.]+) ms", finding["evidence"])[1])
    lab.server.sysctl(*re.search(r"`sysctl (\S+)=(\d+)`", finding["advice"]).groups())
    after, _ = watch("after.json")

    ms = [socket["stages_ms"]["send_buffer"] for socket in (before, after)]
    record_property("figure", f"watch, sendfile {sendfile}: "
                              f"{ms[0]:.0f} to {ms[1]:.1f} ms; foretold {foretold_ms}")
    assert (finding["comm"], finding["cause"]) == ("nginx", "local_send_buffer")
    assert ms[0] > 4 * ms[1]
    assert foretold_ms / 1.5 < ms[1] < foretold_ms * 1.5
    assert "only move the wait" in finding["advice"]
    assert after["sent_bps"] > 0.85 * before["sent_bps"]
    compared = " ".join(nqtrace.call(lab, "compare", "before.json", "after.json").stdout.split())
    assert "nginx's lowat_bytes" in compared and "now waits in the program" in compared
