"""Certificates for the lab's server."""

import time
from pathlib import Path
from typing import NamedTuple

from .lab import ALIAS, NAME, NAME_BOTH, NAME_V6, SERVER_V4, SERVER_V6

SERVER_NAMES = (f"DNS:{NAME}", f"DNS:{NAME_V6}", f"DNS:{ALIAS}", f"DNS:{NAME_BOTH}",
                f"IP:{SERVER_V4}", f"IP:{SERVER_V6}")


class Certificate(NamedTuple):
    """Self-signed, so `cert` is also the file for a client to trust."""

    cert: Path
    key: Path


def make(lab, names=SERVER_NAMES, expired=False):
    """Make a certificate for `names`; by default, every name and address of the lab's server."""
    stem = f"certificate-{len(list(lab.directory.glob('*.crt')))}"
    made = Certificate(lab.directory / f"{stem}.crt", lab.directory / f"{stem}.key")
    lab.server.run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                   "ec_paramgen_curve:P-256", "-noenc", "-days", "1", "-subj", "/CN=nqtrace test",
                   "-addext", "subjectAltName=" + ",".join(names),
                   "-out", made.cert, "-keyout", made.key)
    if expired:
        lab.server.run("openssl", "x509", "-in", made.cert, "-key", made.key, "-days", "0",
                       "-out", made.cert)
        time.sleep(1)  # it holds for the second in which it was made
    made.cert.chmod(0o644)
    return made


def issued(lab, kind="ec -pkeyopt ec_paramgen_curve:P-256"):
    """The texts of a root, of the chain that leads to it through an issuer, and of the key."""
    names = {"root": "basicConstraints=CA:TRUE", "issuer": "basicConstraints=CA:TRUE",
             "leaf": f"subjectAltName=DNS:{NAME}"}
    signer = []
    for name, extension in names.items():
        lab.server.run("openssl", "req", "-x509", "-newkey", *kind.split(), "-noenc", "-subj",
                       f"/CN={name}", *signer, "-addext", extension, "-out", f"{name}.pem",
                       "-keyout", f"{name}.key")
        signer = ["-CA", f"{name}.pem", "-CAkey", f"{name}.key"]
    root, issuer, leaf = ((lab.directory / f"{name}.pem").read_text() for name in names)
    return root, leaf + issuer, (lab.directory / "leaf.key").read_text()
