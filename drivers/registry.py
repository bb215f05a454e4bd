"""Which module serves which `driver` name. A module is imported only when a site uses it."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from drivers.device import Context, Driver, Valve
from drivers.settings import DeviceSettings
from drivers.transport.settings import WiredSettings

# name: (module, settings class, driver class)
_CLASSES: dict[str, tuple[str, str, str | None]] = {
    "imported": ("settings", "DeviceSettings", None),
    "picarro": ("picarro", "PicarroSettings", "Picarro"),
    "picarro_valves": ("picarro_valves", "PicarroValvesSettings", "PicarroValves"),
    "vici": ("vici", "ViciSettings", "Vici"),
}
DRIVERS = tuple(_CLASSES)


def settings_class(name: str) -> type[DeviceSettings]:
    module, settings, _ = _CLASSES[name]
    found: type[DeviceSettings] = getattr(import_module(f"drivers.{module}"), settings)
    return found


def create(settings: DeviceSettings, context: Context) -> Driver | None:
    """The driver of a device, not yet connected, or None where there is nothing to read."""
    driver_class = _driver_class(settings.driver)
    driver: Driver | None = driver_class and driver_class(settings, context)
    return driver


def is_valve(settings: DeviceSettings) -> bool:
    driver_class = _driver_class(settings.driver)
    return driver_class is not None and issubclass(driver_class, Valve)


def check_devices(devices: Mapping[str, DeviceSettings]) -> list[str]:
    """Why devices that name one address cannot share it. Each problem starts with its key."""
    problems = []
    earlier: dict[str, dict[str, WiredSettings]] = {}
    for name, device in devices.items():
        if not isinstance(device, WiredSettings):
            continue
        sharing = earlier.setdefault(device.address, {})
        for other_name, other in sharing.items():
            if conflict := _conflict(device, other, other_name):
                problems.append(f"devices.{name}.{conflict}")
                break
        sharing[name] = device
    return problems


def _conflict(device: WiredSettings, other: WiredSettings, other_name: str) -> str | None:
    if device.streams() or other.streams():
        return (
            f"address: {other_name} has this address too, and an instrument that sends unasked"
            " needs a port of its own"
        )
    theirs = other.line_settings()
    for key, value in device.line_settings().items():
        if theirs.get(key, value) != value:
            return (
                f"{key}: is {value}, but {other_name} on the same address has {theirs[key]};"
                " set both instruments alike, or give one its own port"
            )
    bus_id = device.bus_id()
    if bus_id is not None and bus_id == other.bus_id() and device.driver == other.driver:
        key, value = bus_id
        return (
            f"{key}: {other_name} on the same address has {key} = {value!r} too, so both would"
            " read one instrument; give each its own"
        )
    return None


def _driver_class(name: str) -> Any:
    module, _, driver = _CLASSES[name]
    return None if driver is None else getattr(import_module(f"drivers.{module}"), driver)
