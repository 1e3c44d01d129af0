"""A test over a chain of four routers."""

from harness import nqtrace, saved
from harness.lab import NAME, NAME_V6

SERVER_TTL = 5


def measure(lab, *args, version=4, serving=(), **options):
    server = nqtrace.serve(lab, *serving)
    url = server.url(host=NAME_V6 if version == 6 else NAME)
    return saved.validate(nqtrace.run(lab, *server.trust, url, *args, **options))


def stretch(link):
    return link and (link["after_ttl"], link["ttl"])
