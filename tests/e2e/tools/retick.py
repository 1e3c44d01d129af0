"""retick.py TICK_US, on a router, gives the server's TCP timestamps over IPv4 another tick.

What the router forwards passes through a TUN device. The client's echoes are put back, so the
server notices nothing.
"""

import fcntl
import os
import struct
import subprocess
import sys
import time

TUNSETIFF, IFF_TUN, IFF_NO_PI = 0x400454CA, 1, 0x1000
SERVER = bytes([198, 51, 100, 2])
SET_UP = """link set dev retick txqueuelen 10000 up
route add default dev retick table 7
rule add iif up lookup 7
rule add iif down lookup 7
"""


def find_timestamps(packet, tcp):
    at, end = tcp + 20, tcp + 4 * (packet[tcp + 12] >> 4)
    while at < end and packet[at] not in (0, 8):
        at += 1 if packet[at] == 1 else packet[at + 1]
    return at + 2 if at < end and packet[at] == 8 else None


def rewrite(packet, tcp, at, change):
    """RFC 1624: the sum is modulo 2^16 - 1, and the field is at an even offset."""
    (old,), (checksum,) = (struct.unpack_from(*field) for field in (
        ("!I", packet, at), ("!H", packet, tcp + 16)))
    new = change(old)
    struct.pack_into("!I", packet, at, new)
    struct.pack_into("!H", packet, tcp + 16, (checksum + old - new) % 0xFFFF)


class Clock:
    """One connection's. It starts just short of 2^32, so that it wraps."""

    def __init__(self, first, tick_us):
        self._first, self._tick_us, self._originals = first, tick_us, {}
        self._start = 2**32 - round(2e6 / tick_us)

    def forth(self, value):
        new = (self._start + int((value - self._first) % 2**32 * 1000 / self._tick_us)) % 2**32
        self._originals[new] = value
        return new

    def back(self, echo):
        return self._originals.get(echo, 0)


def main(tick_us):
    tun, clocks = os.open("/dev/net/tun", os.O_RDWR), {}
    fcntl.ioctl(tun, TUNSETIFF, struct.pack("16sH22x", b"retick", IFF_TUN | IFF_NO_PI))
    for device in ("all", "retick"):
        with open(f"/proc/sys/net/ipv4/conf/{device}/rp_filter", "w") as setting:
            setting.write("0")
    subprocess.run(["ip", "-batch", "-"], input=SET_UP, text=True, check=True)
    # A wait for a CPU would be a queue that `tc` does not see.
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    print("ready", file=sys.stderr, flush=True)
    end_s = time.monotonic() + 120
    while time.monotonic() < end_s:
        packet = bytearray(os.read(tun, 2048))
        tcp = 4 * (packet[0] & 15)
        at = packet[0] >> 4 == 4 and packet[9] == 6 and find_timestamps(packet, tcp)
        if at and packet[12:16] == SERVER:
            port = bytes(packet[tcp + 2:tcp + 4])
            if packet[tcp + 13] & 2:
                clocks[port] = Clock(struct.unpack_from("!I", packet, at)[0], tick_us)
            if port in clocks:
                rewrite(packet, tcp, at, clocks[port].forth)
        elif at and not packet[tcp + 13] & 2 and bytes(packet[tcp:tcp + 2]) in clocks:
            rewrite(packet, tcp, at + 4, clocks[bytes(packet[tcp:tcp + 2])].back)
        os.write(tun, packet)


main(float(sys.argv[1]))
