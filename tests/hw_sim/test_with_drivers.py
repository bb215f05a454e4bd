"""Each simulated instrument that no rig holds, read by its real driver.

The two sides were written apart and share no code, so agreement checks both.
"""

import asyncio
import math

import pytest

from daemon.demo.stepping import SteppingClock
from drivers import registry
from drivers.device import Context
from hw_sim.bench import plugged
from hw_sim.faults import Schedule
from hw_sim.instruments.abb_uras import Uras
from hw_sim.instruments.axetris_lgd import Lgd
from hw_sim.instruments.campbell import Campbell
from hw_sim.instruments.draeger_polytron import PolytronLoop
from hw_sim.instruments.gill_windsonic import WindSonic
from hw_sim.instruments.io_modules import Adam6017, Adam6050, WaveshareAnalog
from hw_sim.instruments.lse import Lse
from hw_sim.instruments.picarro import Picarro
from hw_sim.instruments.relay_board import RelayBoard
from hw_sim.instruments.thies_2d import Thies
from hw_sim.instruments.transducers import MeasuringFan, current_loop, photo_switch
from hw_sim.instruments.vaisala_gmp25x import Gmp25x
from hw_sim.instruments.vaisala_hmp import Hmp
from hw_sim.instruments.vici import Vici
from hw_sim.rigs import Rig
from hw_sim.wire import NetworkCable, SerialCable
from tests.support.simulated import START_MS

AIR = {"NH3": 12.5, "CO2": 812.5, "CH4": 41.25, "H2O": 1.25, "temperature": 12.5, "humidity": 80}
# Wind from the north-east, 4 m/s.
WIND = {"wind_north": -math.sqrt(8), "wind_east": -math.sqrt(8)}
OTHER = {"sonic_temperature": 12.5, "door": 1, "fan": 25, "port": 2}
PICARRO_FIELDS = ["NH3", "CO2"]


def sense(_):
    return AIR | WIND | OTHER


def set_to(instrument, **state):
    vars(instrument).update(state)
    return instrument


@pytest.fixture
def talk(tmp_path):
    def run(instrument, settings, conversation):
        clock = SteppingClock(START_MS, patience_s=0.2 if isinstance(instrument, Campbell) else 10)
        if getattr(instrument, "framing", None) == "tcp":
            cable = NetworkCable([instrument], Schedule(), clock.now_ms)
        else:
            cable = SerialCable([instrument], Schedule(), clock.now_ms, tmp_path / "port")

        async def main():
            async with plugged([cable]):
                table = {"address": cable.address, **settings}
                checked = registry.settings_class(table["driver"]).model_validate(table)
                driver = registry.create(checked, Context(clock))
                try:
                    return await conversation(driver)
                finally:
                    await driver.close()

        return clock.run(main())

    return run


async def third_sample(driver):
    """It falls between the seconds, on the Polytron's 5 mA half, and past the counter's wrap."""
    for _ in range(2):
        await driver.read()
        await asyncio.sleep(2.28)
    return (await driver.read())[-1]


def device(driver, **keys):
    return {"driver": driver, **keys}


POLYTRON = device(
    "waveshare_ai8", channels={"NH3": {"channel": 3, "sensor": "polytron", "range": [0, 50]}}
)
FLOATS = {
    "NH3": {"address": 0, "word_order": "little"},
    "CO2": {"address": 2, "word_order": "little"},
}
READINGS = {
    "gill polar": (WindSonic("x", sense, "polar"), device("gill_windsonic"), WIND),
    "gill nmea": (WindSonic("x", sense, "nmea"), device("gill_windsonic"), WIND),
    "gill polled": (
        WindSonic("x", sense, period_ms=None),
        device("gill_windsonic", polled=True),
        WIND,
    ),
    "thies 1": (Thies("x", sense), device("thies_2d", telegram=1), WIND),
    "thies 7": (
        Thies("x", sense),
        device("thies_2d", telegram=7),
        WIND | {"sonic_temperature": 12.5},
    ),
    "axetris": (
        Lgd("x", sense, ["CH4", "H2O", "temperature"]),
        device("axetris_lgd", gas="CH4"),
        {"CH4": 41.25, "H2O": 1.25, "temperature": 12.5},
    ),
    "picarro serial": (
        Picarro("x", sense, PICARRO_FIELDS),
        device("picarro", fields=PICARRO_FIELDS),
        {"NH3": 12.5, "CO2": 812.5},
    ),
    "vaisala with pressure": (
        Gmp25x("x", sense),
        device("vaisala_gmp25x", pressure_hpa=990),
        {"CO2": 812.5, "temperature": 12.5},
    ),
    "polytron loop": (WaveshareAnalog("x", sense, {3: PolytronLoop(50)}), POLYTRON, {"NH3": 12.5}),
    "adam 6017 at 4-20": (
        set_to(Adam6017("x", sense, {1: current_loop("CH4", 0, 100)}, framing="tcp"), lowest_ma=4),
        device("adam6017", input_range="4-20", channels={"CH4": {"channel": 1, "range": [0, 100]}}),
        {"CH4": 41.25},
    ),
    "adam 6050 with a counter that wraps": (
        Adam6050(
            "x", sense, {9: photo_switch("door"), 2: MeasuringFan("fan", 2**32 - 80)}, framing="tcp"
        ),
        device(
            "adam6050", channels={"door": {"channel": 9}, "fan": {"channel": 2, "sensor": "pulses"}}
        ),
        {"door": 1, "fan": 25},
    ),
    "sleeping campbell": (
        set_to(Campbell("x", sense), word_order="low_first"),
        device(
            "modbus", wake=True, registers={k: v | {"type": "float32"} for k, v in FLOATS.items()}
        ),
        {"NH3": 12.5, "CO2": 812.5},
    ),
}


@pytest.mark.parametrize(("instrument", "settings", "expected"), READINGS.values(), ids=READINGS)
def test_the_driver_reads_what_is_sensed(talk, instrument, settings, expected):
    sample = talk(instrument, settings, third_sample)
    assert dict(sample.values) == pytest.approx(expected, abs=0.03)
    assert not any(sample.flags.values())
    assert getattr(instrument, "eeprom_writes", 0) == 0


URAS = device(
    "abb_uras26",
    registers={
        "CH4": {
            "address": 0,
            "table": "input",
            "type": "float32",
            "word_order": "big",
            "gas_unit": "ppm",
        }
    },
    failure={"address": 0, "table": "discrete"},
    maintenance_mode={"address": 1, "table": "discrete"},
)
AILMENTS = {
    "picarro": (
        set_to(Picarro("x", sense, PICARRO_FIELDS), status=963 | 8192),
        device("picarro", fields=PICARRO_FIELDS),
        "warming_up",
    ),
    "gmp25x": (set_to(Gmp25x("x", sense), device_status=2), device("vaisala_gmp25x"), "fault"),
    "hmp": (set_to(Hmp("x", sense), status=0), device("vaisala_hmp"), "fault"),
    "gill": (set_to(WindSonic("x", sense), status=4), device("gill_windsonic"), "fault"),
    "thies": (set_to(Thies("x", sense), failed=True), device("thies_2d"), "fault"),
    "axetris": (set_to(Lgd("x", sense), error=b"\xce\xf4"), device("axetris_lgd"), "fault"),
    "uras": (set_to(Uras("x", sense), maintenance_mode=True), URAS, "maintenance"),
    "lse": (
        set_to(Lse("x", sense, "NH3"), fault_byte=1),
        device("lse", id=97, values={"NH3": {"id": 97}}),
        "fault",
    ),
    **{
        f"polytron {state}": (
            WaveshareAnalog("x", sense, {3: PolytronLoop(50, state)}),
            POLYTRON,
            flag,
        )
        for state, flag in [
            ("fault", "fault"),
            ("maintenance", "maintenance"),
            ("alternating", "maintenance"),
        ]
    },
}


@pytest.mark.parametrize(("instrument", "settings", "flag"), AILMENTS.values(), ids=AILMENTS)
def test_an_ailing_instrument_is_flagged(talk, instrument, settings, flag):
    sample = talk(instrument, settings, third_sample)
    assert sample.values
    assert all(flag in sample.flags[quantity] for quantity in sample.values)


VALVES = {
    "older vici": (lambda lines: Vici(lines, older=True), device("vici")),
    "vici on RS-485": (lambda lines: Vici(lines, prefix="/Z"), device("vici", prefix="/Z")),
    "relays": (
        lambda lines: RelayBoard(lines, first_coil=16),
        device("relay_valves", coils={str(port): 15 + port for port in range(1, 7)}),
    ),
    "solenoids": (
        lambda lines: Picarro("x", sense, PICARRO_FIELDS, solenoids=lines),
        device("picarro_valves"),
    ),
}


@pytest.mark.parametrize(("build", "settings"), VALVES.values(), ids=VALVES)
def test_the_valve_goes_where_it_is_sent(talk, build, settings):
    manifold = Rig("ilvo").multiplexer
    valve = build(manifold)

    async def turn(driver):
        seen = []
        for port in (3, 3, 6):
            await driver.select(port)
            seen.append(((await driver.read())[-1].values["port"], manifold.position))
        return seen

    assert talk(valve, settings, turn) == [(3, 3), (3, 3), (6, 6)]
    assert getattr(valve, "times_all_shut", 0) == 0
