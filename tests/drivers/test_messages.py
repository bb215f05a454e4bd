"""The instruments that send one message per sample, on their cables."""

import asyncio

import pytest

from tests.drivers.peers import attempt, gill_frame, one, thies_frame

SOUTH = gill_frame(b"Q,180,001.00,M,00,")
SOUTHERLY = {"wind_north": 1, "wind_east": 0}


@pytest.mark.parametrize("over", ["pty", "tcp"])
async def test_a_stream_passes_over_a_banner_and_a_bad_frame(bench, over):
    peer = bench.peer(over=over)
    device = bench.device("gill_windsonic", peer)
    pieces = [
        b"WindSonic\r\n",
        SOUTH.replace(b"001", b"007"),
        SOUTH[:9],
        SOUTH[9:] + SOUTH[:3],
        SOUTH[3:],
    ]
    for second, piece in enumerate(pieces, 1):
        asyncio.get_running_loop().call_later(second, peer.send, piece)
    assert device.streaming
    assert [await attempt(device) for _ in range(2)] == [SOUTHERLY] * 2
    assert peer.requests == []


async def test_a_stream_of_nothing_but_bad_frames_says_why(bench):
    peer = bench.peer()
    asyncio.get_running_loop().call_later(1, peer.send, gill_frame(b"Q,002.74,1,00,M"))
    assert "polar, UV or NMEA" in await attempt(bench.device("gill_windsonic", peer))


async def test_a_polled_gill_is_known_by_its_node(bench):
    peer = bench.peer({b"?B!": SOUTH + gill_frame(b"B,270,002.00,M,00,")}.get)
    device = bench.device("gill_windsonic", peer, polled=True, node="B")
    assert not device.streaming
    assert await attempt(device) == {"wind_north": 0, "wind_east": 2}


@pytest.mark.parametrize("echo", [False, True])
async def test_anemometers_on_one_bus_take_turns(bench, echo):
    def bus(request):
        speed = int(request[1:3])
        frame = thies_frame(b"%04.1f 180 +12.3 0E" % speed)
        return [(0.01, request * echo + frame[:5]), (0.02, frame[5:])]

    peer = bench.peer(bus)
    devices = [bench.device("thies_2d", peer, id=n, echo=echo) for n in (1, 2, 13)]
    samples = await asyncio.gather(*map(one, devices))
    assert [sample.values["wind_north"] for sample in samples] == [1, 2, 13]
    assert peer.requests == [b"\r01TR2\r", b"\r02TR2\r", b"\r13TR2\r"]


async def test_an_lse_monitor_is_asked_as_in_the_manual(bench):
    peer = bench.peer({b"\x02DA097\x033A": b"\x02MD01 097 +1234+01 00 00 097 000000 \x032C"}.get)
    assert await attempt(bench.device("lse", peer, values={"NH3": {"id": 97}})) == {"NH3": 12.34}


async def test_an_idle_axetris_is_told_to_measure(bench):
    start = bytes.fromhex("7B 4D 08 00 01 EA 45 7D")
    packet = bytes.fromhex("7B 4D 10 00 00 00 28 54 EE 45 00 00 00 00 79 7D")
    device = bench.device("axetris_lgd", bench.peer({start: [(1, packet)]}.get), gas="CH4")
    assert "nothing came" in await attempt(device)
    assert await attempt(device) == {"CH4": pytest.approx(7626.52, abs=0.005)}
