"""What goes wrong on real cables, each over a real pty or socket."""

import asyncio
import math
import os
import termios
from contextlib import suppress
from itertools import pairwise

import pytest
import serial

from drivers.device import Context
from drivers.errors import DeviceError
from tests.drivers.peers import Unit, attempt, float_at, gill_frame, one, thies_frame, with_crc

# Two requests of the same shape, so that nothing in a reply tells them apart.
REGISTERS = {"a": {"address": 0, "type": "float32"}, "b": {"address": 10, "type": "float32"}}
RIGHT = {"a": 1.5, "b": 700.0}
WAYS = {"serial": ("pty", "rtu"), "gateway": ("tcp", "rtu"), "tcp": ("tcp", "tcp")}


def meter(number=1):
    return Unit(number, holding=float_at(0, 1.5) | float_at(10, 700))


def wired(bench, way, spoil=lambda reply, request, count: reply, **keys):
    over, framing = WAYS[way]
    answer = getattr(meter(), framing)
    peer = bench.peer(lambda request: spoil(answer(request), request, len(peer.requests)), over)
    return peer, bench.device("modbus", peer, registers=REGISTERS, framing=framing, **keys)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("late_s", [1.01, 2.5, 3.9])
async def test_a_late_reply_is_never_taken_for_another_register(bench, way, late_s):
    # The others are slow too, so the late one would land while a request is open.
    _, device = wired(bench, way, lambda reply, _, n: [(late_s if n == 2 else 0.6, reply)])
    results = [await attempt(device) for _ in range(4)]
    assert "nothing came" in results[0]
    assert results[1:] == [RIGHT] * 3


@pytest.mark.parametrize("late_s", [1.2, 1.7, 2.5, 3.9])
async def test_units_that_are_always_late_give_nothing_rather_than_something_wrong(bench, late_s):
    peer = bench.peer(lambda request: [(late_s, meter(request[0]).rtu(request))])
    devices = [
        bench.device("modbus", peer, unit=unit, registers={name: REGISTERS[name]})
        for unit, name in [(1, "a"), (2, "a"), (2, "b"), (1, "b")]
    ]
    for device in devices * 3:
        with pytest.raises(DeviceError):
            await device.read()


async def test_a_cancelled_read_leaves_no_reply_for_the_next(bench):
    _, device = wired(bench, "serial", lambda reply, _, n: [(0.4, reply)])
    reading = asyncio.create_task(device.read())
    await asyncio.sleep(0.5)  # the second request is out
    reading.cancel()
    await asyncio.wait([reading])
    await device.close()
    assert await attempt(device) == RIGHT


@pytest.mark.parametrize("way", WAYS)
async def test_a_reply_of_another_length_is_refused(bench, way):
    def too_long(reply, request, count):
        if way == "tcp":
            return request[:4] + b"\x00\x09\x01\x03\x06" + bytes(6)
        return with_crc(b"\x01\x03\x06" + bytes(6))

    _, device = wired(bench, way, too_long)
    with pytest.raises(DeviceError):
        await device.read()


async def test_a_late_anemometer_is_not_taken_for_its_neighbour(bench):
    replies = {
        b"\r01TR1\r": [(2.2, thies_frame(b"09.0 360"))],
        b"\r02TR1\r": [(0.5, thies_frame(b"01.0 360"))],
    }
    peer = bench.peer(replies.get)
    late, neighbour = (
        bench.device("thies_2d", peer, id=n, telegram=1, timeout="2s") for n in (1, 2)
    )
    results = await asyncio.gather(attempt(late), attempt(neighbour))
    assert "nothing came" in results[0]
    assert results[1] == {"wind_north": -1.0, "wind_east": 0.0}


@pytest.mark.parametrize("way", ["serial", "gateway"])
@pytest.mark.parametrize("pause_s", [0, 0.01])
async def test_an_echo_is_skipped_when_declared_and_named_when_not(bench, way, pause_s):
    def echoing(reply, request, count):
        return [(0, request), (pause_s, reply)] if pause_s else request + reply

    assert await attempt(wired(bench, way, echoing, echo=True)[1]) == RIGHT
    assert "set echo = true" in await attempt(wired(bench, way, echoing)[1])
    assert "remove echo = true" in await attempt(wired(bench, way, echo=True)[1])


@pytest.mark.parametrize("echo", [False, True])
async def test_the_echo_of_a_write_does_not_pass_for_a_moved_valve(bench, echo):
    adapter_without_board = bench.peer(lambda request: request)
    valves = bench.device("relay_valves", adapter_without_board, coils={1: 0, 2: 1}, echo=echo)
    with pytest.raises(DeviceError):
        await valves.select(2)


@pytest.mark.parametrize("stray", [lambda r: b"\0" + r, lambda r: r + b"\0"])
async def test_a_stray_zero_byte_costs_nothing(bench, stray):
    _, device = wired(bench, "serial", lambda reply, *_: stray(reply))
    assert [await attempt(device) for _ in range(2)] == [RIGHT] * 2


@pytest.mark.parametrize("place", range(9))
async def test_a_damaged_reply_costs_that_reading_only(bench, place):
    def flip(reply, request, count):
        return (
            reply if count != 3 else reply[:place] + bytes([reply[place] ^ 8]) + reply[place + 1 :]
        )

    _, device = wired(bench, "serial", flip, timeout="500ms")
    first, second, third = [await attempt(device) for _ in range(3)]
    assert (first, third) == (RIGHT, RIGHT)
    assert "damaged" in second
    assert bench.clock.monotonic() < 0.6


async def test_an_adapter_that_is_unplugged_and_returns_is_reopened(bench):
    peer, device = wired(bench, "serial")
    assert await attempt(device) == RIGHT
    peer.stop()
    assert peer.address in await attempt(device)
    assert "is the adapter plugged in?" in await attempt(device)
    peer.plug_in()
    assert await attempt(device) == RIGHT


async def test_a_stream_goes_on_after_its_adapter_returns(bench):
    peer = bench.peer()
    device = bench.device("gill_windsonic", peer)
    loop = asyncio.get_running_loop()
    loop.call_later(1, peer.send, b"\x02Q,229,002.")
    loop.call_later(2, peer.stop)
    assert "lost" in await attempt(device)
    peer.plug_in()
    loop.call_later(1, peer.send, gill_frame(b"Q,180,001.00,M,00,"))
    assert await attempt(device) == {"wind_north": 1.0, "wind_east": 0.0}


async def test_an_adapter_that_vanishes_while_it_is_set_up_is_a_device_error(bench, monkeypatch):
    def gone(*_):
        raise termios.error(5, "Input/output error")

    _, device = wired(bench, "serial")
    with monkeypatch.context() as patch:
        patch.setattr(termios, "tcflush", gone)
        assert "Input/output error" in await attempt(device)
    assert await attempt(device) == RIGHT


async def test_a_port_is_held_exclusively_until_its_last_device_closes(bench):
    peer, device = wired(bench, "serial")
    neighbour = bench.device("modbus", peer, registers=REGISTERS)
    rival = bench.device("modbus", peer, Context(bench.clock), registers=REGISTERS)
    assert await attempt(device) == await attempt(neighbour) == RIGHT
    await device.close()
    assert "another program has it open" in await attempt(rival)
    with pytest.raises(serial.SerialException):
        serial.Serial(peer.address, exclusive=True)
    assert await attempt(neighbour) == RIGHT
    await neighbour.close()
    assert await attempt(rival) == RIGHT


@pytest.mark.parametrize("over", ["pty", "tcp"])
@pytest.mark.parametrize(
    ("driver", "keys", "start"),
    [("vici", {}, b"CP0"), ("picarro", {"fields": ["CO2"]}, b"9"), ("thies_2d", {}, b"\x0202.")],
)
async def test_dripping_bytes_do_not_stretch_the_deadline(bench, over, driver, keys, start):
    peer = bench.peer(lambda _: [(0, start)] + [(0.7 * n, b"1") for n in range(1, 50)], over)
    result = await attempt(bench.device(driver, peer, timeout="2s", **keys))
    assert "no whole message" in result
    assert bench.clock.monotonic() == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("way", ["gateway", "tcp"])
async def test_a_mute_connection_is_replaced(bench, way):
    peer, device = wired(bench, way, lambda reply, *_: reply if peer.connections > 1 else None)
    assert "nothing came" in await attempt(device)
    assert await attempt(device) == RIGHT
    assert bench.clock.monotonic() <= 4.01


async def test_a_mute_stream_is_reconnected(bench):
    peer = bench.peer(over="tcp")
    device = bench.device("gill_windsonic", peer)
    assert "nothing came" in await attempt(device)
    asyncio.get_running_loop().call_later(1, peer.send, gill_frame(b"Q,180,001.00,M,00,"))
    assert (await one(device)).values["wind_north"] == 1
    assert peer.connections == 2


async def test_a_peer_that_reboots_is_reconnected_and_one_that_is_gone_is_named(bench):
    peer, device = wired(bench, "tcp")
    await device.read()
    peer.hang_up()
    assert RIGHT in [await attempt(device) for _ in range(2)]
    peer.stop()
    await attempt(device)
    assert "Connection refused" in await attempt(device)


async def test_a_host_may_be_given_by_name(bench):
    peer = bench.peer(meter().tcp, "tcp")
    peer.address = peer.address.replace("127.0.0.1", "localhost")
    assert await attempt(bench.device("modbus", peer, registers=REGISTERS)) == RIGHT


async def test_reconnecting_leaks_no_descriptor(bench):
    peer, device = wired(bench, "tcp", lambda *_: peer.hang_up())
    await attempt(device)
    before = len(os.listdir("/proc/self/fd"))  # noqa: PTH208
    for _ in range(30):
        assert "lost" in await attempt(device)
    assert len(os.listdir("/proc/self/fd")) <= before  # noqa: PTH208


@pytest.mark.parametrize("number", [math.nan, math.inf, -math.inf])
async def test_a_register_without_a_number_is_flagged(bench, number):
    unit = Unit(holding=float_at(0, number) | float_at(10, 700))
    sample = await one(bench.device("modbus", bench.peer(unit.tcp, "tcp"), registers=REGISTERS))
    assert math.isnan(sample.values["a"])
    assert (sample.values["b"], sample.flags) == (700, {"a": "no_value"})


async def test_dead_units_do_not_starve_their_bus_and_are_found_again(bench):
    alive = [meter(1)]
    peer = bench.peer(lambda request: b"".join(unit.rtu(request) or b"" for unit in alive))
    read_at = {number: [] for number in (1, 2, 3)}

    async def poll(number):
        device = bench.device("modbus", peer, unit=number, registers=REGISTERS, timeout="500ms")
        while bench.clock.monotonic() < 150:
            with suppress(DeviceError):
                await device.read()
                read_at[number].append(bench.clock.monotonic())
            await asyncio.sleep(1 - bench.clock.monotonic() % 1)

    asyncio.get_running_loop().call_later(120, alive.append, meter(2))
    await asyncio.gather(*map(poll, read_at))
    assert sum(time < 120 for time in read_at[1]) >= 0.8 * 120
    assert max(later - earlier for earlier, later in pairwise(read_at[1])) < 10
    assert 120 < read_at[2][0] < 142
    assert not read_at[3]


async def test_a_unit_that_its_gateway_cannot_reach_sits_out(bench):
    def gateway(request):
        return meter().tcp(request) if request[6] == 1 else request[:4] + b"\0\3\2\x83\x0b"

    peer = bench.peer(gateway, "tcp")
    alive, dead = (bench.device("modbus", peer, unit=n, registers=REGISTERS) for n in (1, 2))
    assert await attempt(alive) == RIGHT
    assert {await attempt(dead) for _ in range(5)} == {"the gateway gets no answer from unit 2"}
    assert sum(request[6] == 2 for request in peer.requests) == 2
