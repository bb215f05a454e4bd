"""Each fault, as seen in the bytes at the far end of a real pseudo-terminal."""

import asyncio
import os
import shutil
import subprocess
import tty

import pytest

from daemon.demo.stepping import SteppingClock
from drivers.clock import SystemClock
from hw_sim.bench import plugged, serve
from hw_sim.faults import Fault, Kind, Schedule
from hw_sim.instruments.vaisala_gmp25x import Gmp25x
from hw_sim.rigs import Rig
from hw_sim.wire import NetworkCable, SerialCable

REQUEST = bytes.fromhex("F0 03 0000 0002 D12A")
REPLY = bytes.fromhex("F0 03 04 D47A 43E8 33AB")


def probe():
    return Gmp25x("co2", lambda _: {"CO2": 465.65997, "temperature": 12.5})


def heard_with(fault, link):
    """What comes back, by the milliseconds it took, when asked during the fault and after it."""
    clock = SteppingClock(0)

    async def ask():
        port = os.open(link, os.O_RDWR | os.O_NOCTTY)
        tty.setraw(port)
        asked_ms, heard = clock.now_ms(), {}

        def receive():
            after_ms = clock.now_ms() - asked_ms
            heard[after_ms] = heard.get(after_ms, b"") + os.read(port, 100)

        asyncio.get_running_loop().add_reader(port, receive)
        os.write(port, REQUEST)
        await asyncio.sleep(10)
        asyncio.get_running_loop().remove_reader(port)
        os.close(port)
        return heard

    async def main():
        async with plugged([SerialCable([probe()], Schedule([fault]), clock.now_ms, link)]):
            return await ask(), await ask()

    return clock.run(main())


@pytest.mark.parametrize(
    ("kind", "during"),
    [
        (Kind.SILENCE, {}),
        (Kind.LATE, {3000: REPLY}),
        (Kind.SPLIT, {0: REPLY[:4], 50: REPLY[4:]}),
        (Kind.ECHO, {0: REQUEST + REPLY}),
    ],
)
def test_a_fault_lasts_as_long_as_scheduled(kind, during, tmp_path):
    assert heard_with(Fault(kind, "co2", 0, 5000), tmp_path / "port") == (during, {0: REPLY})


def test_garbage_takes_the_place_of_the_reply(tmp_path):
    during, after = heard_with(Fault(Kind.GARBAGE, "co2", 0, 5000), tmp_path / "port")
    assert len(during[0]) == len(REPLY)
    assert during[0] != REPLY == after[0]


def test_unplugged_cables_vanish_and_return_at_the_same_address(tmp_path):
    clock = SteppingClock(0)
    faults = Schedule(
        [Fault(Kind.UNPLUG, "co2", 1000, 3000), Fault(Kind.UNPLUG, "co2", 2000, 5000)]
    )
    link = tmp_path / "port"
    network = NetworkCable([probe()], faults, clock.now_ms)

    async def accepts(port):
        try:
            _, writer = await asyncio.open_connection("127.0.0.1", port)
        except ConnectionRefusedError:
            return False
        writer.close()
        return True

    async def main():
        seen = []
        async with plugged([SerialCable([probe()], faults, clock.now_ms, link), network]):
            port = int(network.address.rpartition(":")[2])
            for _ in range(3):
                async with clock.reply_timeout(1):
                    seen.append((link.exists(), await accepts(port)))
                await asyncio.sleep(4)
        return seen

    assert clock.run(main()) == [(True, True), (False, False), (True, True)]
    assert not link.is_symlink()


@pytest.mark.skipif(not shutil.which("mbpoll"), reason="needs mbpoll: apt install mbpoll")
def test_mbpoll_reads_the_vaisala_probe(tmp_path):
    rig = Rig("wlr")
    emitted = rig.instruments["co2"].emitted = {}

    async def main():
        async with serve(rig, tmp_path, SystemClock().now_ms) as addresses:
            # mbpoll takes floats low word first unless told otherwise, as Vaisala sends them.
            options = "-m rtu -b 19200 -P none -s 2 -a 242 -t 4:float -0 -r 0 -1 -o 10"
            command = ["mbpoll", *options.split(), addresses["co2"]]
            return await asyncio.to_thread(subprocess.check_output, command, text=True)

    output = asyncio.run(main())
    (sent,) = emitted.values()
    assert 450 < sent["CO2"] < 3000
    assert float(output.split("[0]:")[1]) == pytest.approx(sent["CO2"], abs=0.01)
