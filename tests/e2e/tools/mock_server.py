"""A responsiveness server, on python3-h2, that misbehaves as told.

    mock_server.py BEHAVIOUR.json

It prints a JSON line for each event. `DEFAULTS` lists what can be set.
"""

import asyncio
import json
import socket
import ssl
import sys
import time

import h2.config
import h2.connection
import h2.events
import h2.exceptions
import h2.settings

DEFAULTS = {
    "port": 443, "cert": None, "key": None,
    "config": None,          # the document, as Latin-1 text; None for a plain one
    "replies": {},           # path: {"status", "headers", "body", "after" (good replies first)}
    "goaway": None,          # the debug text of a GOAWAY that answers the first request
    "small": "x",            # the body, or "endless", or "stalled"
    "small_after": 0,        # good replies to /small before that applies
    "think_s": 0,            # before answering /small; its ACK is delayed meanwhile
    "small_behind": [],      # /small gets no answer on a connection that asked for one of these
    "reports": None,         # trailers of /small, in turn and the last for ever; None for silence
    "lines": "",             # the body of /trace. Both need clear text, and fill in {end}
    "large_bytes": None,     # None for endless
    "declare_length": True,
    "large_delay_s": 0,      # before a download is answered
    "large_pause_s": 0,      # between pieces of a download
    "upload_cap": None,      # 413 past this many bytes
    "upload_early": None,    # answer at once, then "discard" the rest or "ignore" it
    "upload_needs_length": False,
    "upload_unread": False,  # neither answered nor given more window
    "reset_after": None,     # bytes of a download, after which its stream is reset
    "stall_after": None,     # bytes of a download, after which no more come
    "garbage_after": None,   # bytes of a download, after which the protocol is broken
    "max_streams": 100,
    "window": 2**30,
    "close_every": 0,        # every Nth new connection is closed
    "slow_every": 0,         # every Nth handshake waits for "slow_s"
    "slow_s": 0,
    "curve": None,           # the one key-exchange group; not the client's first, it costs a retry
}
PIECE = bytes(4096)


def log(event, **fields):
    print(json.dumps({"event": event, "at": time.time(), **fields}), flush=True)


class Connection(asyncio.Protocol):
    served = {}

    def __init__(self, told, number):
        self.told, self.number = told, number
        self.h2 = h2.connection.H2Connection(h2.config.H2Configuration(
            client_side=False, header_encoding="latin-1", validate_outbound_headers=False))
        self.uploads = {}
        self.paths = set()
        self.unread, self.offset = b"", 0
        self.tasks = set()
        self.room = asyncio.Event()
        self.room.set()
        self.window_opened = asyncio.Event()

    def connection_made(self, transport):
        self.transport = transport
        self.socket = transport.get_extra_info("socket")
        transport.set_write_buffer_limits(len(PIECE))
        self.h2.local_settings = h2.settings.Settings(client=False, initial_values={
            h2.settings.SettingCodes.MAX_CONCURRENT_STREAMS: self.told["max_streams"],
            h2.settings.SettingCodes.INITIAL_WINDOW_SIZE: max(self.told["window"], 65535)})
        self.h2.initiate_connection()
        if self.told["window"] < 65535:  # binds only once the client has seen it (RFC 9113, 6.9.3)
            self.h2.update_settings({
                h2.settings.SettingCodes.INITIAL_WINDOW_SIZE: self.told["window"]})
        if self.told["window"] > 65535:
            self.h2.increment_flow_control_window(self.told["window"] - 65535)
        self.flush()

    def connection_lost(self, error):
        for task in self.tasks:
            task.cancel()

    def pause_writing(self):
        self.room.clear()

    def resume_writing(self):
        self.room.set()

    def flush(self):
        if not self.transport.is_closing():
            self.transport.write(self.h2.data_to_send())
            if self.told["think_s"]:
                self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 0)

    def data_received(self, data):
        if not self.told["reports"]:
            self.take(data)
            return
        self.unread += data  # a frame at a time, so that `offset` is where a request ends
        while len(self.unread) >= (
                size := 9 + int.from_bytes(self.unread[:3], "big") if self.offset else 24):
            frame, self.unread = self.unread[:size], self.unread[size:]
            self.offset += size
            self.take(frame)

    def take(self, data):
        arrived = time.time()
        for event in self.h2.receive_data(data):
            if isinstance(event, h2.events.RequestReceived):
                self.on_request(event.stream_id, dict(event.headers), arrived)
            elif isinstance(event, h2.events.DataReceived):
                self.on_upload(event.stream_id, event.flow_controlled_length)
            elif isinstance(event, h2.events.StreamEnded) and event.stream_id in self.uploads:
                log("upload", bytes=self.uploads.pop(event.stream_id))
                self.spawn(self.reply(event.stream_id, 200))
            elif isinstance(event, h2.events.PriorityUpdated):
                log("priority")
            elif isinstance(event, h2.events.WindowUpdated):
                self.window_opened.set()
        self.flush()

    def spawn(self, work):
        async def unless_cancelled():
            try:
                await work
            except h2.exceptions.ProtocolError:  # the client closed the stream meanwhile
                pass
        task = asyncio.create_task(unless_cancelled())
        self.tasks.add(task)
        task.add_done_callback(self.tasks.discard)

    def on_request(self, stream, headers, arrived):
        told, path = self.told, headers[":path"].split("?")[0]
        tls = self.transport.get_extra_info("ssl_object")
        log("request", connection=self.number, headers=headers, sni=getattr(tls, "sni", None),
            peer=self.transport.get_extra_info("peername")[0], local=self.socket.getsockname()[0],
            resumed=bool(tls and tls.session_reused))
        earlier = self.served[path] = self.served.get(path, -1) + 1
        canned = told["replies"].get(path)
        self.paths.add(path)
        if path == "/small" and self.paths.intersection(told["small_behind"]):
            return
        if told["goaway"]:
            self.h2.close_connection(1, told["goaway"].encode())
        elif canned and earlier >= canned.get("after", 0):
            self.spawn(self.reply(stream, canned.get("status", 200), canned.get("body", ""),
                                  canned.get("headers", {})))
        elif path == "/small" and told["reports"] and "nqtrace-trace" in headers:
            self.report(stream, told["reports"][min(earlier, len(told["reports"]) - 1)])
        elif path == "/trace":
            self.spawn(self.reply(stream, 200, told["lines"],
                                  {"nqtrace-trace": f"end={self.offset}"}))
        elif path == "/small":
            self.spawn(self.small(stream, arrived,
                                  told["small"] if earlier >= told["small_after"] else "x"))
        elif path == "/large":
            self.spawn(self.large(stream, told["large_bytes"]))
        elif path == "/upload" and told["upload_early"]:
            self.spawn(self.reply(stream, 200))
        elif path == "/upload" and told["upload_needs_length"] and "content-length" not in headers:
            self.spawn(self.reply(stream, 411))
        elif path == "/upload":
            self.uploads[stream] = 0
        else:
            origin = f"{headers[':scheme']}://{headers[':authority']}"
            self.spawn(self.reply(stream, 200, told["config"] or json.dumps({"version": 1, "urls": {
                "large_download_url": f"{origin}/large", "small_download_url": f"{origin}/small",
                "upload_url": f"{origin}/upload"}})))

    def report(self, stream, trailers):
        self.h2.send_headers(stream, [(":status", "200"), ("content-length", "1")])
        self.h2.send_data(stream, b"x")
        if trailers is not None:
            self.h2.send_headers(stream, [(name, value.format(end=self.offset))
                                          for name, value in trailers.items()], end_stream=True)

    def on_upload(self, stream, length):
        if self.told["window"] < 65535:  # h2 would sit on what it read before the window shrank
            for window in (None, stream):
                self.h2.increment_flow_control_window(length, window)
        elif self.told["upload_early"] != "ignore" and not self.told["upload_unread"]:
            self.h2.acknowledge_received_data(length, stream)
        if stream in self.uploads:
            self.uploads[stream] += length
            if self.uploads[stream] > (self.told["upload_cap"] or float("inf")):
                del self.uploads[stream]
                self.spawn(self.reply(stream, 413))

    async def reply(self, stream, status, body="", headers=None):
        self.h2.send_headers(stream, [(":status", str(status)), *(headers or {}).items()],
                             end_stream=not body)
        for at in range(0, len(body), len(PIECE)):
            self.h2.send_data(stream, body[at:at + len(PIECE)].encode("latin-1"),
                              end_stream=at + len(PIECE) >= len(body))
        self.flush()

    async def small(self, stream, arrived, body):
        if body == "endless":
            await self.large(stream, None)
        elif body == "stalled":
            self.h2.send_headers(stream, [(":status", "200")])
            self.flush()
        else:
            await asyncio.sleep(self.told["think_s"])
            await self.reply(stream, 200, body)
            log("small", held_ms=1000 * (time.time() - arrived))

    async def large(self, stream, size):
        await asyncio.sleep(self.told["large_delay_s"])
        declared = [("content-length", str(size))] if size and self.told["declare_length"] else []
        self.h2.send_headers(stream, [(":status", "200"), *declared])
        sent = 0
        while size is None or sent < size:
            await self.room.wait()
            while self.h2.local_flow_control_window(stream) < len(PIECE):
                self.window_opened.clear()
                await self.window_opened.wait()
            piece = PIECE if size is None else PIECE[:size - sent]
            sent += len(piece)
            self.h2.send_data(stream, piece, end_stream=sent == size)
            if sent >= (self.told["reset_after"] or float("inf")):
                self.h2.reset_stream(stream, 2)
            self.flush()
            if sent >= (self.told["garbage_after"] or float("inf")):
                self.transport.write(bytes([0, 0, 1, 0, 0, 0, 0, 0, 0, 0]))  # DATA on stream 0
            stalled = sent >= (self.told["stall_after"] or float("inf"))
            await asyncio.sleep(60 if stalled else self.told["large_pause_s"])
        log("download", bytes=sent)


def tls_context(told):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(told["cert"], told["key"])
    context.set_alpn_protocols(["h2"])
    context.sni_callback = lambda tls, name, _: setattr(tls, "sni", name)
    if told["curve"]:
        context.set_ecdh_curve(told["curve"])
    return context


async def adopt(told, context, accepted, number):
    def is_every(nth):
        return nth and number % nth == 0
    if is_every(told["close_every"]):
        accepted.close()
        return
    if is_every(told["slow_every"]):
        await asyncio.sleep(told["slow_s"])
    accepted.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    accepted.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, 2 * len(PIECE))
    try:
        await asyncio.get_running_loop().connect_accepted_socket(
            lambda: Connection(told, number), accepted, ssl=context)
    except OSError:  # the client gave up during the handshake
        pass


async def main(told):
    context = tls_context(told) if told["cert"] else None
    listener = socket.create_server(("::", told["port"]), family=socket.AF_INET6,
                                    dualstack_ipv6=True, backlog=1024)
    listener.setblocking(False)
    print("ready", file=sys.stderr, flush=True)
    tasks = set()
    for number in range(1, 100_000):
        accepted, _ = await asyncio.get_running_loop().sock_accept(listener)
        tasks.add(asyncio.create_task(adopt(told, context, accepted, number)))


if __name__ == "__main__":
    with open(sys.argv[1]) as file:
        behaviour = json.load(file)
    assert behaviour.keys() <= DEFAULTS.keys(), behaviour.keys() - DEFAULTS.keys()
    asyncio.run(main(DEFAULTS | behaviour))
