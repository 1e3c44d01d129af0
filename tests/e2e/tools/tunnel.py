"""One end of a tunnel between TUN devices. It reads the next packet when its socket took the last.

    tunnel.py DEVICE tcp|udp listen|connect ADDRESS PORT [READ_BPS]

READ_BPS limits how fast it reads the device, as a program that is short of CPU would.
"""

import fcntl
import os
import socket
import struct
import sys
import threading
import time

TUNSETIFF, IFF_TUN, IFF_NO_PI = 0x400454CA, 0x0001, 0x1000
LARGEST_BYTES = 2048
# It makes up for a late wake-up, and for no more.
CATCH_UP_S = 0.02


def join(transport, role, address):
    link = socket.socket(type=socket.SOCK_STREAM if transport == "tcp" else socket.SOCK_DGRAM)
    if role == "connect":
        link.connect(address)
        if transport == "udp":
            link.send(b"")
    else:
        link.bind(address)
        if transport == "tcp":
            link.listen()
        print("listening", file=sys.stderr, flush=True)
        if transport == "tcp":
            link, _ = link.accept()
        else:
            link.connect(link.recvfrom(1)[1])
    if transport == "tcp":
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return link


def receive(link, device):
    stream = link.makefile("rb") if link.type == socket.SOCK_STREAM else None
    while packet := (stream.read(int.from_bytes(stream.read(2), "big")) if stream
                     else link.recv(LARGEST_BYTES)[2:]):
        os.write(device, packet)


def send(link, device, read_bps):
    due_s = 0
    while packet := os.read(device, LARGEST_BYTES):
        link.sendall(len(packet).to_bytes(2, "big") + packet)
        if read_bps:
            due_s = max(due_s, time.monotonic() - CATCH_UP_S) + 8 * len(packet) / read_bps
            time.sleep(max(due_s - time.monotonic(), 0))


def main(name, transport, role, address, port, read_bps=0):
    device = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(device, TUNSETIFF, struct.pack("16sH22x", name.encode(), IFF_TUN | IFF_NO_PI))
    link = join(transport, role, (address, int(port)))
    threading.Thread(target=receive, args=(link, device), daemon=True).start()
    print("ready", file=sys.stderr, flush=True)
    send(link, device, float(read_bps))


if __name__ == "__main__":
    main(*sys.argv[1:])
