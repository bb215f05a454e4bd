import subprocess
import sys

import pytest
from pydantic import ValidationError

from drivers import registry
from tests.drivers.peers import settings

PORT = "/dev/ttyUSB0"
GATEWAY = "tcp://127.0.0.1:502"
WORD = {"address": 0, "type": "uint16"}


def test_which_devices_are_valves():
    for name in registry.DRIVERS:
        device = registry.settings_class(name).model_construct(driver=name)
        assert registry.is_valve(device) == (name in ("vici", "relay_valves", "picarro_valves"))


def test_a_site_loads_only_the_libraries_that_it_uses():
    script = (
        "import sys; from drivers import registry, device, clock;"
        "settings = registry.settings_class('vaisala_hmp')(driver='vaisala_hmp', address='/x');"
        "registry.create(settings, device.Context(clock.SystemClock()));"
        "print(*sorted({'pymodbus', 'drivers.picarro'} & sys.modules.keys()))"
    )
    assert subprocess.check_output([sys.executable, "-c", script]) == b"pymodbus\n"


@pytest.mark.parametrize(
    ("driver", "keys", "mend"),
    [
        ("vici", {"address": "127.0.0.1:4001"}, "write tcp://HOST:PORT"),
        ("vici", {"address": "tcp://127.0.0.1"}, "write tcp://HOST:PORT"),
        ("vici", {"address": "tcp://127.0.0.1:70000"}, "write tcp://HOST:PORT"),
        ("vici", {"address": "tcp://a..b:1"}, "write tcp://HOST:PORT"),
        ("vici", {"prefix": "1\rGO2"}, "is not an id"),
        ("picarro", {"fields": ["CO2", "CO2"]}, "stands twice"),
        ("picarro", {"fields": ["CH4_dry"], "use": {"CH4": "CH4"}}, "not among the fields"),
        ("picarro", {"fields": ["a", "b"]}, "say which to keep"),
        ("relay_valves", {"coils": {1: 0, 2: 0}}, "two ports have one coil"),
        ("picarro_valves", {"masks": {1: 4, 2: 4}}, "two ports have one mask"),
        ("vaisala_hmp", {"unit": 0}, "broadcast"),
        ("vaisala_hmp", {"framing": "tcp"}, "needs a tcp:// address"),
        ("modbus", {"registers": {"a": {"address": 0}}}, "add `type`"),
        ("modbus", {"registers": {"a": {"address": 65535, "type": "int32"}}}, "past the last"),
        ("modbus", {"registers": {"a": WORD | {"range": [0, 1]}}}, "range needs a `sensor`"),
        ("modbus", {"registers": {"a": WORD | {"invert": True}}}, "invert needs a `sensor`"),
        ("modbus", {"registers": {"a": WORD | {"gas_unit": "ppb"}}}, "is none of NH3"),
        ("modbus", {"registers": {"a": WORD | {"sensor": "pulses", "scale": 2}}}, "a counter"),
        ("waveshare_ai8", {"channels": {"a": {"channel": 0}}}, "add range"),
        ("waveshare_ai8", {"channels": {"a": {"channel": 0, "range": [1, 1]}}}, "different ends"),
        ("waveshare_io8", {"channels": {"a": {"channel": 0}}, "interval": "30s"}, "between two"),
        (
            "adam6017",
            {
                "input_range": "4-20",
                "channels": {"NH3": {"channel": 0, "sensor": "polytron", "range": [0, 50]}},
            },
            "this range hides",
        ),
    ],
)
def test_settings_that_cannot_work_are_refused_with_the_mend(driver, keys, mend):
    with pytest.raises(ValidationError) as refusal:
        settings(driver, **{"address": PORT} | keys)
    assert mend in str(refusal.value)


@pytest.mark.parametrize(
    ("address", "first", "second", "key"),
    [
        (PORT, ("vaisala_hmp", {}), ("vaisala_gmp25x", {"unit": 241}), None),
        (PORT, ("vaisala_hmp", {}), ("vaisala_gmp25x", {}), "unit"),
        (PORT, ("vaisala_hmp", {}), ("draeger_polytron", {}), "baud"),
        (GATEWAY, ("vaisala_hmp", {}), ("draeger_polytron", {}), None),
        (GATEWAY, ("vaisala_hmp", {}), ("draeger_polytron", {"framing": "rtu"}), "framing"),
        (PORT, ("thies_2d", {}), ("thies_2d", {"id": 1, "echo": True}), "echo"),
        (PORT, ("thies_2d", {}), ("thies_2d", {}), "id"),
        (PORT, ("gill_windsonic", {}), ("gill_windsonic", {"node": "A"}), "address"),
        (PORT, ("picarro", {"fields": ["CO2"]}), ("picarro_valves", {}), None),
    ],
)
def test_devices_that_cannot_share_an_address(address, first, second, key):
    devices = {
        name: settings(driver, address=address, **keys)
        for name, (driver, keys) in {"a": first, "b": second}.items()
    }
    problems = registry.check_devices(devices | {"c": settings("imported")})
    assert [text.split(":")[0] for text in problems] == ([f"devices.b.{key}"] if key else [])
