"""The client's CPU for a 20 s run on the `router` path, beside the release's."""

from statistics import median

from harness import certs, nqtrace
from harness.lab import Lab

ROUNDS = 3


def cpu_s(lab, binary, server):
    process = lab.client.run("time", "-f", "%U %S", binary, "--duration", 20, *server.target)
    return tuple(map(float, process.stderr.split()))


def run():
    with Lab(quiet=True) as lab:
        lab.shape()
        root, chain, key = certs.issued(lab, "rsa:2048")
        server = nqtrace.serve(lab, certificate=certs.Certificate(lab.write("chain.pem", chain),
                                                                  lab.write("key.pem", key)))
        server = server._replace(cert=lab.write("trusted.pem", root))
        binaries = nqtrace.binary(lab), nqtrace.released(lab)
        rounds = [[cpu_s(lab, binary, server) for binary in binaries] for _ in range(ROUNDS)]
    for part, name in enumerate(("user space", "the kernel")):
        now_s, then_s = (median(each[side][part] for each in rounds) for side in (0, 1))
        ratio = median(now[part] / then[part] for now, then in rounds)
        yield (f"CPU in {name}",
               f"{now_s:.2f} s, against {then_s:.2f}: {ratio:.2f} of the release's",
               *(("at most 0.5", ratio <= 0.5) if name == "user space" else ()))
