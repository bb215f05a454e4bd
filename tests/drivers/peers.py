"""Scripted instruments on real ptys and loopback sockets, in stepping time."""

import asyncio
import os
import socket
import struct
import tty
from functools import reduce

from daemon.demo.stepping import SteppingClock
from drivers import registry
from drivers.device import Context
from drivers.errors import DeviceError

START_MS = 1_744_588_800_000  # 2025-04-14 00:00 UTC


class Peer:
    """`answer(request)` gives bytes, None for silence, or a list of (delay_s, bytes)."""

    def __init__(self, answer):
        self.answer = answer
        self.requests = []
        self.connections = 0
        self._fd = None

    def send(self, data):
        if self._fd is not None:
            os.write(self._fd, data)

    def hang_up(self):
        if self._fd is not None:
            asyncio.get_running_loop().remove_reader(self._fd)
            os.close(self._fd)
            self._fd = None

    def _attach(self, fd):
        self.hang_up()
        self._fd = fd
        self.connections += 1
        os.set_blocking(fd, False)
        asyncio.get_running_loop().add_reader(fd, self._hear)

    def _hear(self):
        try:
            request = os.read(self._fd, 4096)
        except BlockingIOError:
            return
        except OSError:
            request = b""
        if not request:
            self.hang_up()
            return
        self.requests.append(request)
        reply = self.answer(request)
        if isinstance(reply, bytes):
            self.send(reply)
        else:
            for delay_s, data in reply or ():
                asyncio.get_running_loop().call_later(delay_s, self.send, data)


class PtyPeer(Peer):
    def __init__(self, answer, link):
        super().__init__(answer)
        self.address = str(link)
        self._link = link
        self.plug_in()

    def plug_in(self):
        master, self._slave = os.openpty()
        tty.setraw(self._slave)
        self._link.symlink_to(os.ttyname(self._slave))
        self._attach(master)

    def stop(self):
        if self._fd is not None:
            self._link.unlink()
            self.hang_up()
            os.close(self._slave)


class TcpPeer(Peer):
    """Like a serial gateway, it sends what is late to whoever is connected by then."""

    def __init__(self, answer):
        super().__init__(answer)
        self._server = socket.create_server(("127.0.0.1", 0))
        self.address = f"tcp://127.0.0.1:{self._server.getsockname()[1]}"
        asyncio.get_running_loop().add_reader(self._server.fileno(), self._accept)

    def _accept(self):
        connection, _ = self._server.accept()
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._attach(connection.detach())

    def stop(self):
        self.hang_up()
        if self._server.fileno() >= 0:
            asyncio.get_running_loop().remove_reader(self._server.fileno())
            self._server.close()


class Bench:
    def __init__(self, folder):
        self.clock = SteppingClock(START_MS, patience_s=0.05)
        self.context = Context(self.clock, folder=folder)
        self._peers = []
        self._drivers = []

    def peer(self, answer=lambda request: None, over="pty"):
        link = self.context.folder / f"port{len(self._peers)}"
        self._peers.append(PtyPeer(answer, link) if over == "pty" else TcpPeer(answer))
        return self._peers[-1]

    def device(self, driver, peer, context=None, **keys):
        device = registry.create(
            settings(driver, address=peer.address, **keys), context or self.context
        )
        self._drivers.append(device)
        return device

    def run(self, scenario):
        async def main():
            try:
                await scenario
            finally:
                for driver in self._drivers:
                    await driver.close()
                for peer in self._peers:
                    peer.stop()

        self.clock.run(main())


def settings(driver, **keys):
    return registry.settings_class(driver).model_validate({"driver": driver, **keys})


async def one(device):
    (sample,) = await device.read()
    return sample


async def attempt(device):
    """The values of one read, or the text of its error."""
    try:
        return dict((await one(device)).values)
    except DeviceError as error:
        return str(error)


def with_crc(body):
    crc = 0xFFFF
    for byte in body:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return body + struct.pack("<H", crc)


def xor(text):
    return b"%02X" % reduce(lambda a, b: a ^ b, text)


def gill_frame(text):
    return b"\x02%s\x03%s\r\n" % (text, xor(text))


def thies_frame(text):
    return b"\x02%s%s%s\r\x03" % (text, b"" if text.endswith(b";") else b"*", xor(text))


def float_at(address, value, low_first=False):
    words = struct.unpack(">HH", struct.pack(">f", value))
    return dict(enumerate(words[::-1] if low_first else words, address))


class Unit:
    """A Modbus unit that refuses every address that it was not given."""

    def __init__(self, number=1, coil=None, discrete=None, holding=None, input=None):
        self.number = number
        self.coil, self.discrete = coil or {}, discrete or {}
        self.holding, self.input = holding or {}, input or {}

    def rtu(self, request):
        assert request == with_crc(request[:-2])
        if request[0] != self.number:
            return None
        return with_crc(request[:1] + self._reply(request[1:-2]))

    def tcp(self, request):
        pdu = self._reply(request[7:])
        return request[:4] + struct.pack(">HB", len(pdu) + 1, request[6]) + pdu

    def _reply(self, pdu):
        function, address, count = struct.unpack_from(">BHH", pdu)
        if function == 5:
            self.coil[address] = int(count == 0xFF00)
            return pdu
        if function == 16:
            self.holding.update(enumerate(struct.unpack_from(f">{count}H", pdu, 6), address))
            return pdu[:5]
        table = (self.coil, self.discrete, self.holding, self.input)[function - 1]
        found = [table.get(address + i) for i in range(count)]
        if None in found:
            return bytes([function | 0x80, 2])
        if function <= 2:
            data = sum(bit << i for i, bit in enumerate(found)).to_bytes((count + 7) // 8, "little")
        else:
            data = struct.pack(f">{count}H", *found)
        return bytes([function, len(data)]) + data
