"""Times, from packets alone, how long loss holds up probes that arrive on eth0 in clear text.

    loss_watch.py requests|responses

A capture of every protocol sees packets before the ingress filter drops some; a capture of IP
sees those that are left. A probe's wait runs from its first sighting in one until the other has
every byte up to it. On SIGINT it prints [[port, HTTP/2 stream, wait in ms], ...].
"""

import json
import re
import select
import socket
import struct
import sys

ETH_P_ALL, ETH_P_IP, SO_TIMESTAMPNS = 3, 0x800, 35
PATTERNS = {
    # The frame headers of a GET, and of a one-byte body, with the start of the payload.
    "requests": re.compile(b"\0\0[\1-\xff]\1\5\0\0(..)\x82", re.DOTALL),
    "responses": re.compile(b"\0\0\1\0\1\0\0(..)x", re.DOTALL),
}


def capture(protocol):
    tap = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(protocol))
    tap.bind(("eth0", protocol))
    tap.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
    tap.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
    return tap


def segments(packets):
    """Yields time, flow, start offset and payload of each incoming TCP segment."""
    firsts = {}
    for packet, ancillary, _, (_, protocol, kind, *_) in packets:
        if protocol != ETH_P_IP or kind == socket.PACKET_OUTGOING or packet[9] != 6:
            continue
        seconds, nanoseconds = struct.unpack("ll", ancillary[0][2])
        source, destination, sequence, _, words, flags = struct.unpack_from("!HHIIBB", packet, 20)
        flow = source, destination
        if flags & 2:
            firsts[flow] = sequence + 1
        if flow in firsts:
            yield (seconds + nanoseconds / 1e9, flow, (sequence - firsts[flow]) % 2**32,
                   packet[20 + 4 * (words >> 4):])


def waits(before, after, pattern):
    seen = {}
    for at, flow, start, payload in segments(before):
        for match in pattern.finditer(payload):
            seen.setdefault(flow, {}).setdefault(start + match.end(),
                                                 (at, int.from_bytes(match[1], "big")))
    in_order, held = {}, {}
    for at, flow, start, payload in segments(after):
        if not payload:
            continue
        pieces = sorted([*held.get(flow, []), (start, start + len(payload))])
        while pieces and pieces[0][0] <= in_order.get(flow, 0):
            in_order[flow] = max(in_order.get(flow, 0), pieces.pop(0)[1])
        held[flow] = pieces
        for end in [end for end in seen.get(flow, {}) if end <= in_order.get(flow, 0)]:
            first_at, stream = seen[flow].pop(end)
            yield min(flow), stream, 1000 * (at - first_at)


def main():
    taps = {capture(ETH_P_ALL): [], capture(ETH_P_IP): []}
    print("ready", file=sys.stderr, flush=True)
    try:
        while ready := select.select(list(taps), [], [], 30)[0]:
            for tap in ready:
                taps[tap].append(tap.recvmsg(65536, 64))
    except KeyboardInterrupt:
        print(json.dumps(list(waits(*taps.values(), PATTERNS[sys.argv[1]]))))


if __name__ == "__main__":
    main()
