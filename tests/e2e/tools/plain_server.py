"""A responsiveness server of HTTP/1.1 alone, which misbehaves as told.

    plain_server.py BEHAVIOUR.json

It prints a JSON line for each request. `DEFAULTS` lists what can be set.
"""

import http.server
import json
import socket
import ssl
import sys
import time

DEFAULTS = {
    "port": 443, "cert": None, "key": None,
    "origin": None,          # of the config's URLs; None for the one that was asked for
    "replies": {},           # path, or host and path: {"status", "headers", "body", "closes"}
    "small": "x",            # the body, or "endless", or "stalled"
    "think_s": 0,            # before answering /small
    "large_bytes": 1 << 50,
    "chunked": False,        # the download
    "cut_after": None,       # bytes of a download, after which the connection is closed
    "garbage_after": None,   # bytes of a chunked download, after which the protocol is broken
    "upload_cap": None,      # 413 for a longer one
    "upload_early": False,   # answer first, then read
    "upload_unread": False,
    "keep_alive": True,
    "heads": False,          # answer HEAD, which otherwise gets a 501 and a close
}
PIECE = bytes(16384)


class Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def head(self, status, length, headers=()):
        self.send_response(status)
        self.send_header(*(("transfer-encoding", "chunked") if length is None
                           else ("content-length", length)))
        for name, value in dict(headers).items():
            self.send_header(name, value)
        if not TOLD["keep_alive"]:
            self.send_header("connection", "close")
        self.end_headers()

    def reply(self, status=200, headers=(), body="", closes=False):
        """With `closes`, the next request on the connection finds it closed, with no warning."""
        self.head(status, len(body), headers)
        if self.command != "HEAD":
            self.wfile.write(body.encode())
        if closes:
            self.rfile.peek(1)
            self.close_connection = True

    def stream(self, size, chunked):
        self.head(200, None if chunked else size)
        for at in range(0, size, len(PIECE)):
            piece = PIECE[:size - at]
            if at >= (TOLD["cut_after"] or size):
                self.close_connection = True
                return
            garbage = at >= (TOLD["garbage_after"] or size)
            self.wfile.write(b"zz\r\n" if garbage else
                             b"%x\r\n%s\r\n" % (len(piece), piece) if chunked else piece)
        self.wfile.write(b"0\r\n\r\n" * chunked)

    def told_reply(self):
        host = self.headers["host"].split(":")[0]
        print(json.dumps({"event": "request", "host": host, "path": self.path,
                          "headers": dict(self.headers)}), flush=True)
        return TOLD["replies"].get(host + self.path, TOLD["replies"].get(self.path))

    def do_HEAD(self):
        if TOLD["heads"]:
            self.reply(**self.told_reply() or {})
        else:
            self.send_error(501)

    def do_GET(self):
        name = self.path.partition("?")[0].rpartition("/")[2]
        if reply := self.told_reply():
            self.reply(**reply)
        elif name == "large":
            self.stream(TOLD["large_bytes"], TOLD["chunked"])
        elif name != "small":
            origin = TOLD["origin"] or f"http{'s' * bool(TOLD['cert'])}://{self.headers['host']}"
            self.reply(body=json.dumps({"version": 1, "urls": {
                "large_download_url": f"{origin}/large", "small_download_url": f"{origin}/small",
                "upload_url": f"{origin}/upload"}}))
        elif TOLD["small"] == "endless":
            self.stream(1 << 50, True)
        else:
            time.sleep(60 if TOLD["small"] == "stalled" else TOLD["think_s"])
            self.reply(body=TOLD["small"])

    def do_POST(self):
        left = int(self.headers["content-length"])
        reply = self.told_reply() or (left > (TOLD["upload_cap"] or left) and {"status": 413})
        if reply or TOLD["upload_early"]:
            self.reply(**reply or {})
        if TOLD["upload_unread"] and left > 1:
            time.sleep(60)
        while left and (data := self.rfile.read(min(left, 1 << 16))):
            left -= len(data)
        if not (reply or TOLD["upload_early"]):
            self.reply()


class Server(http.server.ThreadingHTTPServer):
    address_family, request_queue_size = socket.AF_INET6, 1024

    def handle_error(self, *_):
        pass  # clients leave in mid-transfer


if __name__ == "__main__":
    with open(sys.argv[1]) as told:
        TOLD = DEFAULTS | json.load(told)
    server = Server(("::", TOLD["port"]), Handler)
    if TOLD["cert"]:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(TOLD["cert"], TOLD["key"])
        server.socket = context.wrap_socket(server.socket, True, do_handshake_on_connect=False)
    print("ready", file=sys.stderr, flush=True)
    server.serve_forever()
