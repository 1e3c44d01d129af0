"""The versions of HTTP, and servers that speak them."""

import pytest

from harness import nqtrace, peers, saved, tools

NAMES = {"1.1": "HTTP/1.1", "2": "HTTP/2", "3": "HTTP/3"}
each_version = pytest.mark.parametrize("version", NAMES)
each_new_version = pytest.mark.parametrize("version", ["1.1", "3"])


def misbehaving(lab, version, **behaviour):
    """tools/plain_server.py; for HTTP/3, behind Caddy."""
    if version == "1.1":
        return tools.plain(lab, **behaviour)
    return peers.caddy(lab, tools.plain(lab, tls=False, port=81, origin=peers.ORIGIN, **behaviour))


def scored(lab, version, *args):
    result = saved.validate(nqtrace.run(lab, "--http", version, *args))
    assert result["path"]["http"] == NAMES[version] and result["phases"][0]["rpm"] > 0
    return result


each_habit_of_1_1 = pytest.mark.parametrize("behaviour", [
    {"large_bytes": 400_000, "keep_alive": False, "upload_cap": 400_000},
    {"chunked": True, "upload_early": True},
    {"tls": False}], ids=["closes, and has limits", "chunks, and answers early", "clear text"])
