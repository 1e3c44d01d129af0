"""A path with a queue in each direction."""

RATES_BPS = {"down": 20e6, "up": 10e6}
UNTOLD = {"down": None, "up": None}


def build(lab, down_ms, up_ms):
    lab.delay(30)
    for way, queue_ms in (("down", down_ms), ("up", up_ms)):
        lab.shape(RATES_BPS[way], queue_ms=queue_ms, at=[way])
