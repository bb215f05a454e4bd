"""The makers' example frames, and what no bytes may do to a parser."""

import math
import pickle
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st
from pytest import approx

from drivers.axetris_lgd import AxetrisParser
from drivers.errors import DeviceError
from drivers.gill_windsonic import GillParser
from drivers.lse import LseParser
from drivers.picarro_protocol import parse_record
from drivers.readings import Sample
from drivers.thies_2d import ThiesParser
from drivers.transport.framing import Lines
from drivers.transport.modbus_rtu import RtuExchange
from drivers.transport.modbus_tcp import TcpExchange
from drivers.vici import PositionParser
from tests.drivers.peers import gill_frame, settings, thies_frame, xor

JUNK = b"WindSonic (Gill)\r\n\x02Q,2\x00\xff{M\x18\x00}\x03\x02MD0$II\xf0\x03\r\n"
READ_TWO = bytes.fromhex("03 0000 0002")
LSE_FRAME = b"\x02MD01 097 +1234+01 00 00 097 000000 \x032C"
RTU_FRAME = bytes.fromhex("F0 03 04 D4 7A 43 E8 33 AB")
ONE_GAS = bytes.fromhex("7B 4D 10 00 00 00 28 54 EE 45 00 00 00 00 79 7D")
WITH_WATER = bytes.fromhex("7B4D1800 0000 05714742 03BC4D46 E0ABF441 00000000 0F7D")


def thies(**keys):
    return ThiesParser(settings("thies_2d", address="/dev/null", **keys))


def lse(**keys):
    keys = {"values": {"NH3": {"id": 97}}} | keys
    return LseParser(settings("lse", address="/dev/null", **keys))


def axetris():
    return AxetrisParser("CH4")


def messages(new_parser, frame):
    """What a frame gives, which must be the same whole, byte by byte and amid junk."""
    results = []
    for pieces in [frame], [bytes([byte]) for byte in frame], [JUNK + frame + JUNK[:9]]:
        parser = new_parser()
        results.append([message for piece in pieces for message in parser.feed(piece)])
    assert len({repr(result) for result in results}) == 1
    return results[0]


def wind(north, east):
    return {"wind_north": approx(north, abs=6e-4), "wind_east": approx(east, abs=6e-4)}


@pytest.mark.parametrize(
    ("new_parser", "frame", "values"),
    [
        # From 229° the air moves to 49°: cos 49° = 0.65606, sin 49° = 0.75471.
        (GillParser, b"\x02Q,229,002.74,M,00,\x0316\r\n", wind(1.7976, 2.0679)),
        (GillParser, b"\x02Q,+000.05,+000.00,M,00,\x0335\r\n", wind(0.05, 0)),
        (GillParser, b"\x02Q,,000.03,M,00,\x032D\r\n", wind(0, 0)),
        (GillParser, gill_frame(b"Q,180,010.00,N,00,"), wind(5.1444, 0)),
        (GillParser, gill_frame(b"Q,180,010.00,P,00,"), wind(4.4704, 0)),
        (GillParser, gill_frame(b"Q,180,036.00,K,00,"), wind(10, 0)),
        (GillParser, gill_frame(b"Q,180,1000.0,F,00,"), wind(5.08, 0)),
        (
            thies,
            b"\x0202.7 229 +12.3 0E*42\r\x03",
            wind(1.7714, 2.0377) | {"sonic_temperature": 12.3},
        ),
        (thies, thies_frame(b"00.1 000"), wind(0, 0)),
        (thies, thies_frame(b"02.0 360"), wind(-2, 0)),
        (lambda: thies(checksum=False), b"\x0202.0 090*00\r\x03", wind(0, -2)),
        (axetris, ONE_GAS, {"CH4": approx(7626.52, abs=0.005)}),
        (
            axetris,
            WITH_WATER,
            {
                "CH4": approx(49.86, abs=0.005),
                "H2O": approx(1.3167, abs=5e-5),
                "temperature": approx(30.58, abs=0.005),
            },
        ),
        (lse, LSE_FRAME, {"NH3": 12.34}),
        (lambda: lse(checksum=False), LSE_FRAME[:-3] + b"\r", {"NH3": 12.34}),
    ],
)
def test_a_good_frame_gives_its_values(new_parser, frame, values):
    assert messages(new_parser, frame) == [Sample(values)]


@pytest.mark.parametrize("frame", [b"CP07\r", b"Position is  = 7\r\n", b"\0ZCP07\r"])
def test_each_form_of_a_valve_position(frame):
    assert messages(PositionParser, b"GO7 = Bad command\r" + frame) == [7]


def test_the_vaisala_example_exchange():
    assert RtuExchange(240, READ_TWO).request == bytes.fromhex("F0 03 00 00 00 02 D1 2A")
    for pieces in [RTU_FRAME], [bytes([byte]) for byte in RTU_FRAME], [JUNK + RTU_FRAME]:
        exchange = RtuExchange(240, READ_TWO)
        assert [exchange.feed(piece) for piece in pieces][-1] == RTU_FRAME[1:-2]


@pytest.mark.parametrize(
    ("reply", "analyzer_ms"),
    [
        (b"571.019;1.860;1.623\r", None),
        (b"10/08/17 23:25:22.086;571.019;1.860;1.623\r\n", 1_282_087_522_086),
        (b"2010-08-17 23:25:22.086;571.019;1.860;1.623;\n\r", 1_282_087_522_086),
    ],
)
def test_a_picarro_reply(reply, analyzer_ms):
    for pieces in [reply], [bytes([byte]) for byte in reply], [JUNK + reply]:
        lines = Lines()
        text = [line for piece in pieces for line in lines.feed(piece)][-1]
        assert parse_record(text) == (analyzer_ms, (571.019, 1.860, 1.623))


NMEA_TEXT = b"IIMWV,045,R,004.24,M,A"


@pytest.mark.parametrize(
    ("new_parser", "frame"),
    [
        (GillParser, gill_frame(b"Q,045,004.24,M,00,")),
        (GillParser, gill_frame(b"Q,-003.00,+003.00,M,00,")),
        (GillParser, b"$%s*%s\r\n" % (NMEA_TEXT, xor(NMEA_TEXT))),
        (thies, thies_frame(b"04.2 045")),
        (thies, thies_frame(b"04.2 045 +12.3 0E")),
        (thies, thies_frame(b"+03.0;+03.0;+12.3;0E;")),
        (lambda: GillParser(north_deg=30), gill_frame(b"Q,015,004.24,M,00,")),
        (lambda: thies(north_deg=-45), thies_frame(b"+04.2;+00.0;+12.3;0E;")),
    ],
)
def test_wind_from_the_north_east_moves_south_and_west(new_parser, frame):
    (sample,) = messages(new_parser, frame)
    assert (sample.values["wind_north"], sample.values["wind_east"]) == approx((-3, -3), abs=0.035)


def test_the_two_axes_are_not_swapped():
    (gill,) = messages(GillParser, gill_frame(b"Q,+001.00,+002.00,M,00,"))
    (telegram_7,) = messages(thies, thies_frame(b"+02.0;-01.0;+12.3;0E;"))
    assert gill.values == {"wind_north": 1, "wind_east": -2}
    assert gill.values.items() < telegram_7.values.items()


def test_every_frame_of_a_real_ship_log_decodes(samples):
    found = GillParser().feed((samples / "gill-windobserver-ship.log").read_bytes())
    assert len(found) == 3333
    assert all(isinstance(sample, Sample) and not sample.flags for sample in found)
    assert found[0].values == wind(-7.6263, 5.3400)  # 9.31 m/s from 325°


@pytest.mark.parametrize(
    ("new_parser", "frame", "is_kept"),
    [
        (GillParser, gill_frame(b"Q,,,M,04,"), False),
        (GillParser, gill_frame(b"Q,999,999.99,M,01,"), False),
        (GillParser, gill_frame(b"Q,+999.99,+999.99,M,00,"), False),
        (GillParser, gill_frame(b"Q,,005.00,M,00,"), False),
        (GillParser, gill_frame(b"Q,229,002.74,M,08,"), True),
        (GillParser, b"$IIMWV,,R,,M,V*%s" % xor(b"IIMWV,,R,,M,V"), False),
        (thies, thies_frame(b"FF.F FFF"), False),
        (thies, thies_frame(b"FF.F FFF FFF.F 0F"), False),
        (thies, thies_frame(b"FFF.F;FFF.F;FFF.F;0E;"), False),
        (thies, thies_frame(b"02.7 229 +12.3 0F"), True),
        (axetris, bytes.fromhex("7B 45 08 00 CE F4 76 7D"), False),
        (axetris, bytes.fromhex("7B 4D 10 00 01 00 28 54 EE 45 00 00 00 00 78 7D"), True),
    ],
)
def test_a_reported_fault_flags_every_value(new_parser, frame, is_kept):
    (sample,) = messages(new_parser, frame)
    assert sample.flags == dict.fromkeys(sample.values, "fault")
    assert {math.isfinite(value) for value in sample.values.values()} == {is_kept}


def test_an_axetris_packet_is_framed_by_its_size_and_an_empty_one_is_no_reading():
    body = bytes.fromhex("7B 4D 10 00 00 00 7D 7B 7D 42 00 00 00 00")
    packet = body + bytes([-sum(body) % 256]) + b"}"
    (sample,) = messages(axetris, bytes.fromhex("7B 4D 08 00 01 EA 45 7D") + packet)
    assert sample.values == {"CH4": approx(63.3706, abs=1e-4)}


def lse_frame(*blocks):
    text = b"\x02MD%02d %s \x03" % (len(blocks), b" ".join(b + b" 097 000000" for b in blocks))
    return text + xor(text)


@pytest.mark.parametrize(
    ("status", "port", "flags"),
    [
        (b"00 00", 1, {}),
        (b"80 00", 2, {}),
        (b"10 00", 1, {}),
        (b"82 00", 2, {"NH3": "maintenance"}),
        (b"00 04", 1, {"NH3": "fault"}),
    ],
)
def test_lse_status_gives_the_inlet_and_the_flags(status, port, flags):
    values = {"NH3": {"id": 97, "gas_unit": "ppb"}, "CO2": {"id": 98}}
    frame = lse_frame(b"097 -2500+01 " + status, b"098 +8123+02 00 00")
    found = messages(lambda: lse(values=values, inlet_bit=7, ignore_status=0x10), frame)
    assert found == [Sample({"NH3": -0.025, "CO2": 812.3, "port": port}, flags)]


def test_lse_names_the_ids_that_it_did_get():
    (refusal,) = messages(lse, lse_frame(b"001 +1234+01 00 00"))
    assert refusal == "values.NH3 has id 97, but the monitor sends [1]"


GOOD_FRAMES = {
    "gill": (GillParser, gill_frame(b"Q,229,002.74,M,00,")),
    "thies": (thies, thies_frame(b"02.7 229 +12.3 0E")),
    "axetris": (axetris, WITH_WATER),
    "lse": (lse, LSE_FRAME),
    "vici": (PositionParser, b"\rCP07\r"),
    "picarro": (Lines, b"\r\n963\r\n"),
}


def noise_like(frame):
    """Random bytes, mixed with scraps of a good frame."""
    ends = st.integers(0, len(frame))
    scraps = st.builds(lambda start, end: frame[start:end], ends, ends)
    return st.lists(st.binary(max_size=12) | scraps, max_size=12)


@pytest.mark.parametrize("name", GOOD_FRAMES)
@hypothesis_settings(max_examples=60)
@given(data=st.data())
def test_after_any_bytes_the_next_good_frame_is_found(name, data):
    new_parser, frame = GOOD_FRAMES[name]
    parser = new_parser()
    for piece in data.draw(noise_like(frame)):
        parser.feed(piece)
    assert parser.feed(frame)[-1:] == new_parser().feed(frame) != []


@hypothesis_settings(max_examples=60)
@given(noise_like(RTU_FRAME))
def test_a_modbus_parser_gives_nothing_but_the_true_reply(pieces):
    rtu, tcp = RtuExchange(240, READ_TWO), TcpExchange(240, READ_TWO)
    for piece in pieces:
        assert (found := rtu.feed(piece)) == RTU_FRAME[1:-2] or not isinstance(found, bytes)
        assert not isinstance(tcp.feed(piece), bytes)
    assert rtu.feed(RTU_FRAME) == RTU_FRAME[1:-2]


FIELDS = st.text("0123456789+-.F", max_size=7) | st.sampled_from(["M", "00", "0E", "999", "Q"])


@given(st.lists(FIELDS, min_size=2, max_size=5))
def test_nonsense_under_a_right_checksum_is_refused_or_flagged_or_finite(fields):
    found = GillParser().feed(gill_frame(f"Q,{fields[0]},{fields[1]},M,00,".encode()))
    found += thies().feed(thies_frame(" ".join(fields).encode()))
    found += thies().feed(thies_frame(";".join([*fields, ""]).encode()))
    found += lse().feed(lse_frame(" ".join(fields).encode()))
    with suppress(DeviceError):
        parse_record(";".join(fields))
    for sample in found:
        if isinstance(sample, Sample):
            assert all(math.isfinite(v) or sample.flags[q] for q, v in sample.values.items())


@pytest.mark.parametrize("name", ["gill", "thies", "axetris", "lse"])
def test_no_flipped_bit_changes_a_value(name):
    new_parser, frame = GOOD_FRAMES[name]
    (good,) = new_parser().feed(frame)
    for bit in range(8 * len(frame)):
        damaged = (int.from_bytes(frame) ^ 1 << bit).to_bytes(len(frame))
        assert all(isinstance(m, str) or m == good for m in new_parser().feed(damaged))


@pytest.mark.parametrize(
    "flood", [b"1", b"\x02", b"\x02MD01", b"{M\xf8\x00", b"\xf0\x03\x04", b"\0"]
)
def test_a_flood_does_not_make_a_parser_grow(flood):
    parsers = [new_parser() for new_parser, _ in GOOD_FRAMES.values()]
    for parser in *parsers, RtuExchange(240, READ_TWO), TcpExchange(240, READ_TWO):
        for _ in range(20):
            parser.feed(flood * 300)
        after_first = len(pickle.dumps(parser))
        for _ in range(20):
            parser.feed(flood * 300)
        assert len(pickle.dumps(parser)) <= after_first + 16


def test_the_tail_of_an_overlong_line_is_not_a_line():
    lines = Lines(longest=10)
    assert lines.feed(b"1" * 50) + lines.feed(b"23\r963\r") == ["963"]
