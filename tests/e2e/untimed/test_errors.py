"""A server that cannot be used gets one clear line and exit status 1."""

from harness import certs, nqtrace
from harness.lab import NAME


def test_a_refused_connection_names_the_server(lab):
    kind, line = nqtrace.failure(lab, f"{NAME}:4043")

    assert kind == "connect"
    assert NAME in line and "refused" in line.lower()


def test_a_name_that_does_not_resolve_is_named(lab):
    kind, line = nqtrace.failure(lab, "absent.test")

    assert kind == "dns"
    assert "absent.test" in line


def test_an_untrusted_certificate_is_refused_with_the_way_out(lab):
    kind, line = nqtrace.failure(lab, nqtrace.serve(lab).url())

    assert kind == "tls"
    assert "self-signed" in line and "--cacert" in line and "-k" in line


def test_a_trusted_certificate_for_another_name_is_refused(lab):
    server = nqtrace.serve(lab, certificate=certs.make(lab, ["DNS:elsewhere.test"]))

    kind, line = nqtrace.failure(lab, *server.target)

    assert kind == "tls"
    assert NAME in line and "mismatch" in line


def test_a_config_url_that_is_not_found_gives_the_status(lab):
    server = nqtrace.serve(lab)

    kind, line = nqtrace.failure(lab, *server.trust, server.url("/elsewhere"))

    assert kind == "http"
    assert "404" in line
