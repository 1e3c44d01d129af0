"""relay.py PORT ADDRESS TO_PORT: ends each TCP connection, and carries it on in one of its own."""

import asyncio
import contextlib
import sys


async def carry(reader, writer):
    with contextlib.suppress(OSError), contextlib.closing(writer):
        while data := await reader.read(65536):
            writer.write(data)
            await writer.drain()


async def relay(near_reader, near_writer):
    far_reader, far_writer = await asyncio.open_connection(sys.argv[2], int(sys.argv[3]))
    await asyncio.gather(carry(near_reader, far_writer), carry(far_reader, near_writer))


async def main():
    server = await asyncio.start_server(relay, "0.0.0.0", int(sys.argv[1]))
    print("ready", file=sys.stderr, flush=True)
    await server.serve_forever()


asyncio.run(main())
