"""The simulated instruments against the frames in their makers' manuals."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daemon.config.rigs import RIGS
from hw_sim.instruments.axetris_lgd import TOO_LITTLE_LIGHT, Lgd
from hw_sim.instruments.gill_windsonic import WindSonic
from hw_sim.instruments.lse import Lse
from hw_sim.instruments.picarro import Picarro
from hw_sim.instruments.thies_2d import Thies
from hw_sim.instruments.vaisala_gmp25x import Gmp25x
from hw_sim.instruments.vici import Vici
from hw_sim.modbus import with_crc
from hw_sim.rigs import Rig
from tests.support.simulated import START_MS

hexes = bytes.fromhex


def sensing(**values):
    return lambda _: values


def wind(speed, from_deg, **more):
    angle = math.radians(from_deg)
    return sensing(wind_north=-speed * math.cos(angle), wind_east=-speed * math.sin(angle), **more)


def ask(instrument, data, time_ms=START_MS):
    """Fed byte by byte, as a slow line delivers it."""
    heard, replies = bytearray(), b""
    for byte in data:
        heard.append(byte)
        while (request := instrument.take_request(heard)) is not None:
            replies += instrument.answer(request, time_ms)
    return replies


def test_vaisala_frame():
    probe = Gmp25x("p", sensing(CO2=465.65997, temperature=20))
    assert ask(probe, hexes("00 F0 03 0000 0002 D12A")) == hexes("F0 03 04 D47A 43E8 33AB")


@pytest.mark.parametrize(
    ("request_hex", "reply_hex"),
    [
        ("F0 03 0100 0001", "F0 83 02"),
        ("F0 04 0000 0001", "F0 84 01"),
        ("F0 03 0000 0000", "F0 83 03"),
    ],
)
def test_modbus_refusals(request_hex, reply_hex):
    probe = Gmp25x("p", sensing(CO2=400, temperature=20))
    assert ask(probe, with_crc(hexes(request_hex))) == with_crc(hexes(reply_hex))


@pytest.mark.parametrize(
    ("form", "sense", "frame"),
    [
        ("polar", wind(2.74, 229), b"\x02Q,229,002.74,M,00,\x0316\r\n"),
        ("polar", wind(0.03, 10), b"\x02Q,,000.03,M,00,\x032D\r\n"),
        (
            "uv",
            sensing(wind_north=0.05, wind_east=-0.001),
            b"\x02Q,+000.05,+000.00,M,00,\x0335\r\n",
        ),
    ],
)
def test_gill_frames(form, sense, frame):
    assert ask(WindSonic("g", sense, form, period_ms=None), b"Q?R!?Q!") == frame


def test_thies_frame():
    anemometer = Thies("t", wind(2.7, 229, sonic_temperature=12.3))
    assert ask(anemometer, b"\r01TR2\r\r00TR2\r") == b"\x0202.7 229 +12.3 0E*42\r\x03"


@pytest.mark.parametrize(("speed", "fields"), [(1, b"01.0 360"), (0.01, b"00.0 000")])
def test_thies_north_is_not_a_calm(speed, fields):
    assert ask(Thies("t", wind(speed, 0, sonic_temperature=0)), b"00TR1\r")[1:9] == fields


def test_axetris_frames():
    detector = Lgd("l", sensing(CH4=7626.5195))
    assert detector.speak(0) == hexes("7B 4D 10 00 00 00 28 54 EE 45 00 00 00 00 79 7D")
    assert len(detector.power_up()) == 64
    assert ask(detector, hexes("00 7B 4D 08 00 01 EA 45 7D")) == hexes("7B 4D 08 00 00 00 30 7D")
    detector.error = TOO_LITTLE_LIGHT
    assert detector.speak(0) == hexes("7B 45 08 00 CE F4 76 7D")


def test_bayern_hessen_frame():
    monitor = Lse("l", sensing(NH3=12.34, CO2=999.96, port=1), "NH3")
    assert ask(monitor, b"\x02DA097\x033B") == b""
    assert ask(monitor, b"\x02DA097\x033A")[:-2] == (
        b"\x02MD02 097 +1234+01 00 00 097 000000 098 +1000+03 00 00 097 000000 \x03"
    )


def test_picarro_replies():
    analyzer = Picarro("p", sensing(NH3=1.5, CO2=490, H2O=2), ["NH3", "CO2_dry"])
    at_ms = 1_282_087_522_086  # 2010-08-17 23:25:22.086
    record = b"10/08/17 23:25:22.000;1500.0000;500.0000"
    assert ask(analyzer, b"_Meas_GetConcEx\r\n", at_ms) == record + b"\r\n"
    assert ask(analyzer, b"_Meas_GetBuffer\r\n", at_ms - 1000).count(b"\r\n") == 513
    assert ask(analyzer, b"_Meas_GetBuffer\r\n", at_ms) == b"1;\r\n" + record + b";\r\n"
    assert ask(analyzer, b"_Meas_Nothing\r\n", at_ms) == b"ERR:1002\t10/08/17 23:25:22.000\r\n"


def test_both_kinds_of_vici():
    older = Vici(Rig("ilvo").multiplexer, older=True)
    assert ask(older, b"GO5\rCP\rGO5\r") == b"Position is  = 5\rGO5 = Bad command\r"
    newer = Vici(Rig("ilvo").multiplexer, prefix="/Z")
    assert ask(newer, b"/ZGO05\rGO2\r/ZCP\r") == b"CP05\r"


INSTRUMENTS = {type(i): i for name in RIGS for i in Rig(name).instruments.values()}.values()
_requests = st.one_of(
    st.binary(max_size=40),
    st.binary(min_size=4, max_size=12).flatmap(
        lambda data: st.tuples(st.sampled_from([1, 2, 240, 243]), st.integers(1, 16)).map(
            lambda head: with_crc(bytes(head) + data)
        )
    ),
    st.binary(max_size=4).map(lambda data: b"_Valves_Seq_Setstate " + data + b"\r"),
)


@given(_requests)
def test_no_request_breaks_an_instrument(data):
    for instrument in INSTRUMENTS:
        assert isinstance(ask(instrument, data), bytes)
