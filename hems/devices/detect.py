"""Finding out which inverter answers at an address, by reading only."""

from pathlib import Path
from typing import NamedTuple

from pydantic import ValidationError

from hems.config.devices import GenericConfig, InverterConfig, SmaConfig
from hems.config.load import parse_inverter
from hems.devices.battery_port import gen24_port_kw
from hems.devices.equipment import make_inverter
from hems.devices.inverter import Identity, Inverter
from hems.devices.link import DeviceError
from hems.model.errors import InputError
from hems.model.time import Clock
from hems.model.traits import DETECTABLE_INVERTERS


class Found(NamedTuple):
    config: InverterConfig
    identity: Identity
    min_soc_percent: float | None


def detect(host: str, port: int | None, driver: str | None, clock: Clock, profile: Path | None = None) -> Found:
    faults = []
    section = {"host": host} | ({"port": port} if port else {}) | ({"profile": str(profile)} if profile else {})
    driver = driver or ("generic" if profile else None)
    for name in [driver] if driver else DETECTABLE_INVERTERS:
        try:
            config = parse_inverter(section | {"driver": name}, Path())
        except ValidationError as error:
            fault = error.errors()[0]
            key, message = ".".join(map(str, fault["loc"][1:])), fault["msg"].removeprefix("Value error, ")
            if key == "host":
                raise InputError(f"{host!r} is not a host name or address") from None
            raise InputError(f"the profile {profile}: {key}: {message}" if key else message) from None
        inverter = make_inverter(config, clock)
        try:
            identity = inverter.identify()
            if _fits(inverter, identity) or driver:
                return Found(config, identity, inverter.min_soc_percent())
        except DeviceError as error:
            faults.append(f"{name}: {error}")
        finally:
            inverter.link.close()
    raise DeviceError(
        "\n  ".join([f"no known inverter answers at {host}; check the address, and enable Modbus TCP on it", *faults])
    )


def _fits(inverter: Inverter, identity: Identity) -> bool:
    """The two SMA families answer alike. One that does not tell its class shows it by its PV inputs, by day."""
    if isinstance(inverter.config, GenericConfig):
        inverter.is_in_backup()  # Unlike `identify`, it insists on the signature.
    if not isinstance(inverter.config, SmaConfig):
        return True
    has_pv = inverter.read(0.0).pv_kw is not None
    return inverter.config.driver == (identity.driver or ("sma-tripower-se" if has_pv else "sma-sunny-boy-storage"))


def usable_power_kw(identity: Identity, rated_kw: float | None, capacity_kwh: float) -> float | None:
    """A GEN24 that does not tell its battery's size has not been held to its port yet."""
    if rated_kw and "GEN24" in identity.model and identity.capacity_kwh is None:
        rated_kw = min(rated_kw, gen24_port_kw(capacity_kwh) or rated_kw)
    return round(rated_kw, 2) if rated_kw else None
