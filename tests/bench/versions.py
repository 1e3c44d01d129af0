"""Goodput by version of HTTP, one core an end, and HTTP/3 against ngtcp2's example programs."""

import os
import time
from functools import partial

import rig
from harness import certs, nqtrace
from harness.lab import SERVER_V4

EXAMPLE_PORT = 4433
EXAMPLE_BYTES = 512 << 20


def example_bps(lab):
    """Four connections, as in our own test; each downloads one file, and keeps none of it."""
    began_s = time.monotonic()
    clients = [lab.router.start(
        *rig.ON_CLIENT_CORE, "gtlsclient", "--quiet", "--exit-on-all-streams-close", SERVER_V4,
        EXAMPLE_PORT, f"https://{SERVER_V4}/large") for _ in range(4)]
    assert all(client.wait(120).status == 0 for client in clients)
    return 8 * EXAMPLE_BYTES / (time.monotonic() - began_s)


def our_bps(lab, server, version, direction):
    return rig.phase(
        lab, server, "--http", version, "--direction", direction)["goodput_bps"][direction]


def run():
    with rig.back_to_back() as lab:
        certificate = certs.make(lab)
        os.truncate(lab.write("www/large", ""), EXAMPLE_BYTES // 4)
        lab.server.start(*rig.ON_SERVER_CORE, "/usr/sbin/gtlsserver", "--quiet", "--htdocs", "www",
                         "*", EXAMPLE_PORT, certificate.key, certificate.cert)
        over_tcp = nqtrace.serve(lab, under=rig.ON_SERVER_CORE)
        over_udp = nqtrace.serve(lab, "--http3", "--listen", 4044, under=rig.ON_SERVER_CORE)
        bps = rig.medians({
            "ngtcp2's examples": partial(example_bps, lab),
            **{f"HTTP/{version}, {direction}": partial(our_bps, lab, server, version, direction)
               for direction in ("down", "up")
               for version, server in (("2", over_tcp), ("1.1", over_tcp), ("3", over_udp))}},
               rounds=5)
    for name, value in bps.items():
        yield name, f"{value / 1e9:.2f} Gb/s"
    for direction in ("down", "up"):
        for version, other, least in (("1.1", f"HTTP/2, {direction}", 0.9),
                                      ("3", "ngtcp2's examples", 1.5)):
            ratio = bps[f"HTTP/{version}, {direction}"] / bps[other]
            yield (f"HTTP/{version}, {direction}, over {other}", f"{ratio:.2f}",
                   f"at least {least}", ratio >= least)
