"""A rig's site file, fitted to the simulator."""

import tomllib
from collections.abc import Mapping
from datetime import date

from daemon.config.rigs.editing import set_key
from daemon.emissions.herd import HerdRecord
from hw_sim import barn


def connected(text: str, addresses: Mapping[str, str]) -> str:
    """Points the devices at the simulated instruments."""
    for device, table in tomllib.loads(text).get("devices", {}).items():
        if device in addresses:
            text = set_key(text, f"devices.{device}", "address", addresses[device])
            if "parity" in table:  # a pseudo-terminal refuses parity
                text = set_key(text, f"devices.{device}", "parity", "none")
    return text


def with_broker(text: str, host: str, port: int) -> str:
    return set_key(set_key(text, "mqtt", "port", port), "mqtt", "host", host)


def herd_record(day: date) -> HerdRecord:
    return HerdRecord.model_validate({"date": day, **barn.HERD})


def herd_file(day: date) -> str:
    return f"date,{','.join(barn.HERD)}\n{day},{','.join(map(str, barn.HERD.values()))}\n"
