"""A word that is no command is looked up as a host, so not even these tests may have a network."""

import socket

import pytest

from harness.offline import Here


@pytest.fixture(autouse=True)
def no_network():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        # Connecting a datagram socket only looks up the route, and sends nothing.
        assert probe.connect_ex(("127.0.0.1", 9)), "run pytest under `unshare --net`, as make does"


@pytest.fixture
def here():
    """A fresh directory, in which `here.call` runs nqtrace."""
    with Here() as made:
        yield made
