"""Times, from packets alone, how long this server holds each probe on clear-text connections.

    hold_watch.py PORT

On SIGINT it prints [[unix time, ms], ...]: from a request's arrival on eth0 until the driver has
its response.
"""

import json
import re
import socket
import struct
import sys

from loss_watch import ETH_P_ALL, ETH_P_IP, PATTERNS, capture

# The frame of a one-byte body, whether or not trailers follow it.
RESPONSE = re.compile(b"\0\0\1\0[\0\1]\0\0(..)x", re.DOTALL)
SO_RCVBUFFORCE = 33


def holds(packets, port):
    asked, tails = {}, {}
    for packet, ancillary, _, (_, protocol, kind, *_) in packets:
        if protocol != ETH_P_IP or packet[9] != 6:
            continue
        seconds, nanoseconds = struct.unpack("ll", ancillary[0][2])
        at = seconds + nanoseconds / 1e9
        source, destination, _, _, words = struct.unpack_from("!HHIIB", packet, 20)
        payload = packet[20 + 4 * (words >> 4):]
        if kind != socket.PACKET_OUTGOING and destination == port:
            for match in PATTERNS["requests"].finditer(payload):
                asked.setdefault((source, match[1]), at)
        elif source == port:
            payload = tails.get(destination, b"") + payload  # a frame may span two packets
            tails[destination] = payload[-9:]
            for match in RESPONSE.finditer(payload):
                if asked_at := asked.pop((destination, match[1]), None):
                    yield at, 1000 * (at - asked_at)


def main():
    tap, packets = capture(ETH_P_ALL), []
    tap.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 25)
    tap.settimeout(30)
    print("ready", file=sys.stderr, flush=True)
    try:
        while True:
            packets.append(tap.recvmsg(65536, 64))
    except KeyboardInterrupt:
        print(json.dumps(list(holds(packets, int(sys.argv[1])))))


if __name__ == "__main__":
    main()
