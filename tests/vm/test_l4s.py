"""--l4s through real flow queueing and AQM."""

from machine.share import on_the_newer

RATE_BPS = 4_000_000
LOAD = ("--l4s", "--inp", 2, "--mnp", 2, "--id", "0.4", "--duration", "2", "--ptc", 15)


@on_the_newer
def test_fq_codel_is_told_from_codel_with_one_queue(lab):
    lab.netem("delay 5ms")
    # The streams do not share a bucket with the load, as one run in 500 would with the default.
    lab.shape(RATE_BPS, "fq_codel target 40ms flows 65536", at=["down"])
    lab.shape(RATE_BPS, "fq_codel target 40ms flows 1 ce_threshold 1ms "
                        "ce_threshold_selector 0x1/0x3", at=["up"])
    lab.serve("--mbm")

    phases = lab.measure(*LOAD, "--sequential")["phases"]

    down, up = (phase["l4s"][phase["direction"]] for phase in phases)
    assert (down["kind"], down["ce_ratio"]) == ("flow_queueing", 0), down["summary"]
    assert up["kind"] == "shared_queue", up["summary"]
    assert up["kept_ratio"] == 1 and up["ce_ratio"] > 0.5
