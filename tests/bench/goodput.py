"""Goodput with one core an end, against h2load with nginx, iperf3 and the cipher's own speed."""

import re
from functools import partial

import rig
from harness import nginx, nqtrace


def h2load_bps(lab, server):
    output = lab.router.run(*rig.ON_CLIENT_CORE, "h2load", "--duration", rig.SECONDS, "--clients",
                            4,
                            "--tls13-ciphers", "TLS_AES_128_GCM_SHA256",
                            server.url("/large")).stdout
    return 8 * int(re.search(r"\((\d+)\) data", output)[1]) / rig.SECONDS


def cipher_bps(lab):
    """On both cores at once, as in a transfer: they may be two threads of one processor."""
    ends = [lab.router.start(*core, "openssl", "speed", "-mr", "-seconds", 1, "-bytes", 16384,
                             "-evp", "aes-128-gcm")
            for core in (rig.ON_CLIENT_CORE, rig.ON_SERVER_CORE)]
    return min(8 * float(re.search(r"^\+F:.*:([\d.]+)$", end.wait().stdout, re.M)[1])
               for end in ends)


def run():
    with rig.back_to_back() as lab:
        rig.start_iperf3(lab)
        reference = nginx.serve(lab, large_bytes=256 << 20, under=rig.ON_SERVER_CORE)
        servers = {"TLS": nqtrace.serve(lab, under=rig.ON_SERVER_CORE),
                   "clear text": nqtrace.serve(lab, "--listen", 4044, tls=False,
                                               under=rig.ON_SERVER_CORE)}
        release = nqtrace.released(lab)
        old_server = nqtrace.serve(lab, "--listen", 4045, under=rig.ON_SERVER_CORE, program=release)
        bps = rig.medians({
            "iperf3": partial(rig.iperf3_bps, lab),
            "openssl speed, AES-128-GCM": partial(cipher_bps, lab),
            "h2load with nginx": partial(h2load_bps, lab, reference),
            **{f"the release, TLS, {way}": partial(rig.goodput_bps, lab, old_server, way, release)
               for way in ("down", "up")},
            **{f"nqtrace, {name}, {direction}": partial(rig.goodput_bps, lab, server, direction)
               for name, server in servers.items() for direction in ("down", "up")}}, rounds=7)
    bps["the limit"] = 1 / (1 / bps["iperf3"] + 1 / bps["openssl speed, AES-128-GCM"])
    for name, value in bps.items():
        yield name, f"{value / 1e9:.1f} Gb/s"
    for name, other, least in (("TLS", "h2load with nginx", 3), ("TLS", "the limit", 1),
                               ("clear text", "iperf3", 0.8)):
        for direction in ("down", "up"):
            ratio = bps[f"nqtrace, {name}, {direction}"] / bps[other]
            yield f"{name}, {direction}, over {other}", f"{ratio:.2f}", f"at least {least}", (
                ratio >= least)
