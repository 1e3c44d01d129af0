"""A client of our own server's RFC 8337 service that does not keep to the protocol.

    mbm_peer.py order HOST PORT              orders a download; prints the reply; stays connected
    mbm_peer.py l4s HOST PORT                the same, for the echoes of --l4s
    mbm_peer.py hello HOST PORT SECRET MODE  says hello, and prints when each packet arrives
    mbm_peer.py ping HOST PORT SECRET SEQ... says hello, pings, and prints each echo as JSON

MODE is "mute", or "acks" to acknowledge whatever comes. Each lasts six seconds at most.
"""

import json
import socket
import struct
import sys
import time

import h2.connection
import h2.events

HELLO, PROBE, PROBE_ACK, DATA, ACK, PING, ECHO = 0, 2, 3, 4, 6, 8, 9
ORDER = {"test": "paced", "server_sends": True, "mark": 0, "time_limit_ns": 60 * 10**9,
         "rate_bps": 2.5e6, "rtt_ns": 200 * 10**6, "mtu": 1500, "overhead": 64, "model": 0,
         "share": 100, "burst_derate": 1, "run_length_derate": 1, "alpha": 0.05, "beta": 0.05}


def order(address, body):
    session = h2.connection.H2Connection()
    session.initiate_connection()
    session.send_headers(1, [(":method", "POST"), (":scheme", "http"), (":authority", "nq.test"),
                             (":path", "/mbm")])
    session.send_data(1, json.dumps(body).encode(), end_stream=True)
    with socket.create_connection(address, timeout=6) as control:
        control.sendall(session.data_to_send())
        while not (bodies := [event.data for event in session.receive_data(control.recv(4096))
                              if isinstance(event, h2.events.DataReceived)]):
            continue
        print(bodies[0].decode(), file=sys.stderr, flush=True)
        time.sleep(6)


def packet(kind, secret, seq=0, passed=0, mark=0):
    return b"nq\1" + bytes([kind]) + secret + struct.pack(
        "!16I", seq, mark, 0, 0, passed, passed, 0, 0, 2**32 - 1, *[0] * 7)


def hello(address, secret, acks):
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.settimeout(0.7)
        udp.sendto(packet(HELLO, secret), address)
        deadline = time.monotonic() + 6
        while time.monotonic() < deadline:
            try:
                data = udp.recv(2048)
            except TimeoutError:
                return
            print(time.time(), flush=True)
            (seq,) = struct.unpack_from("!I", data, 20)
            if data[3] == PROBE or (data[3] == DATA and acks):
                udp.sendto(packet(ACK if data[3] == DATA else PROBE_ACK, secret, seq, seq + 1),
                           address)


def ping(address, secret, numbers):
    """Pings go as ECT(0), and the odd ones ask for ECT(1)."""
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.setsockopt(socket.IPPROTO_IP, socket.IP_RECVTOS, 1)
        udp.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, 2)
        udp.settimeout(0.7)
        udp.sendto(packet(HELLO, secret), address)
        for seq in numbers:
            udp.sendto(packet(PING, secret, seq, mark=seq % 2), address)
        while True:
            try:
                data, ((_, _, tos),), _, _ = udp.recvmsg(2048, 64)
            except TimeoutError:
                return
            seq, _, _, _, mark, passed, *words = struct.unpack_from("!16I", data, 20)
            seen = [number for number in range(max(passed - 320, 0), passed)
                    if words[number % 320 // 32] >> number % 32 & 1]
            if data[3] == ECHO:
                print(json.dumps({"seq": seq, "bytes": len(data), "up": mark, "down": tos[0],
                                  "seen": seen}))


if __name__ == "__main__":
    where = sys.argv[2], int(sys.argv[3])
    if sys.argv[1] == "order":
        order(where, ORDER)
    elif sys.argv[1] == "l4s":
        order(where, {"test": "l4s", "time_limit_ns": 60 * 10**9})
    elif sys.argv[1] == "ping":
        ping(where, bytes.fromhex(sys.argv[4]), map(int, sys.argv[5:]))
    else:
        hello(where, bytes.fromhex(sys.argv[4]), sys.argv[5] == "acks")
