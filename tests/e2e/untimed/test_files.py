"""Certificates and keys, as editors and other tools leave them."""

import pytest

from harness import certs, nqtrace
from harness.lab import NAME


@pytest.mark.parametrize("save", [
    lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    lambda text: text.replace("\n", "\r"),
    lambda text: text.replace("-----BEGIN", "\ufeff-----BEGIN").replace("\n", "\r\n"),
], ids=["UTF-16", "CR", "joined files with byte-order marks"])
def test_a_chain_its_key_and_a_bundle_of_roots_load_however_they_were_saved(lab, save):
    root, chain, key = certs.issued(lab)
    roots = lab.write("roots.pem", save(certs.make(lab).cert.read_text() + root))
    server = nqtrace.serve(lab, certificate=certs.Certificate(lab.write("chain.pem", save(chain)),
                                                              lab.write("key.pem", save(key))))

    result = nqtrace.run(lab, "--max-bytes", 1, "--cacert", roots, server.url())

    assert result["path"]["tls"] == "TLSv1.3"


@pytest.mark.parametrize("kind", ["rsa:2048", "rsa-pss", "ec -pkeyopt ec_paramgen_curve:P-384",
                                  "ed25519"], ids=lambda kind: kind.split()[0])
@pytest.mark.extended
def test_a_chain_of_each_kind_of_key_is_verified_wherever_its_root_is_kept(lab, kind):
    stranger, _, _ = certs.issued(lab, kind)
    root, chain, key = certs.issued(lab, kind)
    server = nqtrace.serve(lab, certificate=certs.Certificate(lab.write("chain.pem", chain),
                                                              lab.write("key.pem", key)))
    test = "--max-bytes", 1, "--trace", "off", server.url()
    lab.write("roots/root.pem", root)
    lab.client.run("openssl", "rehash", "roots")

    for trust in ({"SSL_CERT_DIR": "roots"}, {"SSL_CERT_FILE": "roots/root.pem"}):
        assert nqtrace.run(lab, *test, env=trust)["path"]["tls"] == "TLSv1.3"
    assert "cannot verify" in nqtrace.failure(lab, "--cacert", lab.write("other.pem", stranger),
                                              *test)[1]


def test_a_file_that_is_not_the_pem_it_should_be_is_refused_with_the_cause(lab):
    good = certs.make(lab)
    lab.server.run("openssl", "x509", "-in", good.cert, "-outform", "DER", "-out", "der")
    lab.server.run("openssl", "pkey", "-in", good.key, "-aes128", "-passout", "pass:secret",
                   "-out", "locked")
    lab.write("cut", good.cert.read_text() + good.cert.read_text()[:300])
    lab.write("empty", "")
    lab.write("prose", "a certificate\n")

    def serve(cert, key):
        return nqtrace.error_line(nqtrace.call(lab, "serve", "--cert", cert, "--key", key), 1)

    def trust(path):
        return nqtrace.error_line(nqtrace.call(lab, "--cacert", path, NAME), 2)

    for path, cause in {"der": "looks like DER", "empty": "it is empty", "prose": "no -----BEGIN",
                        "absent": "No such file", "etc": "Is a directory"}.items():
        for line in (serve(path, good.key), serve(good.cert, path), trust(path)):
            assert f" {path}: " in line and cause in line
    for path, cause in {good.key: "holds no certificate", "cut": "bad end line"}.items():
        assert cause in serve(path, good.key) and cause in trust(path)
    for path in (good.cert, "locked"):
        assert "holds no private key" in serve(good.cert, path)
    assert "mismatch" in serve(good.cert, certs.make(lab).key)
