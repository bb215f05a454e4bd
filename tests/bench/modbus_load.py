"""Modbus TCP devices with three noisy floats each, and the least that can poll them.

`serve COUNT` prints the devices' ports. `floor PORT...` imports barnd's libraries and only polls.
"""

import asyncio
import importlib
import random
import struct
import sys
import time
from contextlib import suppress


async def _request(reader):
    with suppress(OSError, EOFError):
        return await reader.readexactly(12)
    return None


async def _device(reader, writer):
    noise = random.Random(1)
    while request := await _request(reader):
        address, count = struct.unpack(">HH", request[8:])
        floats = struct.pack(">3f", *(noise.gauss(mean, mean / 100) for mean in (800, 12, 70)))
        data = floats[2 * address : 2 * (address + count)]
        writer.write(request[:4] + bytes([0, 3 + len(data), *request[6:8], len(data)]) + data)


async def serve(count):
    servers = [await asyncio.start_server(_device, "127.0.0.1", 0) for _ in range(count)]
    print(*(server.sockets[0].getsockname()[1] for server in servers), flush=True)
    await asyncio.Future()


async def floor(ports):
    from pymodbus.client import AsyncModbusTcpClient

    for library in ("aiomqtt", "click", "pydantic.main", "serial", "sqlite3"):
        importlib.import_module(library)

    async def poll(port):
        client = AsyncModbusTcpClient("127.0.0.1", port=port)
        await client.connect()
        while True:
            await client.read_holding_registers(0, count=6)
            await asyncio.sleep(1 - time.time() % 1)

    await asyncio.gather(*map(poll, ports))


if __name__ == "__main__":
    numbers = list(map(int, sys.argv[2:]))
    asyncio.run(serve(*numbers) if sys.argv[1] == "serve" else floor(numbers))
