"""A path that silently drops full-sized packets."""

import pytest

from harness import nqtrace, situations


@pytest.mark.routers(2)
@pytest.mark.parametrize("way", ["up", "down"])
@pytest.mark.extended
def test_an_mtu_black_hole_fails_the_test_and_mss_clamping_cures_it(lab, way):
    process = situations.queues.black_hole(lab, way, "--duration", 3)

    assert f"vanish on the way {way}" in nqtrace.error_line(process, 1)
    assert [each["code"] for each in nqtrace.parse(process.stdout)["conditions"]] == [
        "mtu_black_hole"]
    lab.router.nft("forward", "tcp flags syn tcp option maxseg size set 1452")
    server = nqtrace.serve(lab, "--listen", 4044)
    after = nqtrace.run(lab, "--duration", 3, *server.target)
    assert after["conditions"] == [] and after["phases"][0]["goodput_bps"][way] > 5e6
