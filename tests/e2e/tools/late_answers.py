"""late_answers.py DEVICE MS: makes a TUN device that gives each packet back MS later."""

import asyncio
import fcntl
import os
import struct
import sys

TUNSETIFF, IFF_TUN, IFF_NO_PI = 0x400454ca, 0x0001, 0x1000

tun = os.open("/dev/net/tun", os.O_RDWR)
fcntl.ioctl(tun, TUNSETIFF, struct.pack("16sH22x", sys.argv[1].encode(), IFF_TUN | IFF_NO_PI))
loop = asyncio.new_event_loop()
loop.add_reader(tun, lambda: loop.call_later(float(sys.argv[2]) / 1000, os.write, tun,
                                             os.read(tun, 2000)))
print("ready", file=sys.stderr, flush=True)
loop.run_forever()
