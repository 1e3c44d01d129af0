"""Programs for `watch` to look at, on a path with distance."""

from harness import watching
from harness.lab import SERVER_V4
from harness.watching import PORT

RTT_MS = 40
SINK = "drain(accepted())"
BULK = "peer = connected(); say('ready')\nwhile True: peer.sendall(bytes(1 << 17))"


def watch_sender(lab, code=BULK, seconds=2.5):
    """The result and the only socket of a program that starts under the watch."""
    watch = watching.start(lab, "--duration", seconds)
    watching.program(lab.client, code)
    result = watching.result(watch)
    (socket,) = result["sockets"]
    return result, socket


def multipath_subflow(lab):
    watching.program(lab.server, f"""
listener = socket.socket(proto=socket.IPPROTO_MPTCP); listener.bind(("", {PORT}))
listener.listen(); say("ready")
peer = listener.accept()[0]; peer.sendall(peer.recv(300_000, socket.MSG_WAITALL)); drain(peer)
""")
    (socket,) = watching.command(lab, *watching.python(f"""
peer = socket.socket(proto=socket.IPPROTO_MPTCP); peer.connect(("{SERVER_V4}", {PORT}))
peer.sendall(bytes(300_000)); peer.recv(300_000, socket.MSG_WAITALL)
"""))["sockets"]
    return socket
