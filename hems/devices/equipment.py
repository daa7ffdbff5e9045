"""The inverter and the grid meter of one home, read as one."""

from dataclasses import replace

import structlog

from hems.config import devices
from hems.config.schema import Config
from hems.devices.eastron import EastronMeter
from hems.devices.fronius import Fronius
from hems.devices.generic import Generic
from hems.devices.inverter import Identity, Inverter
from hems.devices.kostal import Kostal
from hems.devices.link import DeviceError, Link
from hems.devices.sma import Sma
from hems.devices.sunspec import SunSpecMeter
from hems.devices.victron import Victron
from hems.model.errors import InputError
from hems.model.reading import Reading
from hems.model.time import Clock

_MAX_HOME_KW = 250
_SURPLUS_KW = 0.05
"""Under a cap just above the load, this much feed-in shows that the cap binds."""

log = structlog.get_logger()


def make_inverter(config: devices.InverterConfig, clock: Clock) -> Inverter:
    match config:
        case devices.FroniusConfig():
            return Fronius(config)
        case devices.SmaConfig():
            return Sma(config, clock)
        case devices.KostalConfig():
            return Kostal(config, clock)
        case devices.VictronConfig():
            return Victron(config)
        case devices.GenericConfig():
            return Generic(config, clock)


class Equipment:
    def __init__(self, config: Config, clock: Clock) -> None:
        if config.inverter is None:
            raise InputError("the config has no [inverter] section; `hems init` writes one")
        self.inverter = make_inverter(config.inverter, clock)
        self.identity: Identity | None = None
        self.meter: EastronMeter | SunSpecMeter | None = None
        if isinstance(config.meter, devices.EastronConfig):
            self.meter = EastronMeter(config.meter)
        elif config.meter is not None:
            self.meter = SunSpecMeter(Link(config.meter))
        self._meter_sign = -1 if config.meter and config.meter.inverted else 1
        self._is_identified = self._is_meter_identified = False

    def connect(self) -> Identity:
        """After any failure the inverter is identified again, since a restart can change its map."""
        if not self._is_identified or self.identity is None:
            identity = self.inverter.identify()
            if self.identity is None or identity.firmware != self.identity.firmware:
                log.info("found the inverter", model=identity.model, firmware=identity.firmware)
            self.identity, self._is_identified = identity, True
        return self.identity

    def distrust(self) -> None:
        self._is_identified = self._is_meter_identified = False

    def read(self) -> Reading:
        try:
            ac_limit_kw = self.connect().ac_limit_kw
            # Asked first, since a power cut can take the meter with it.
            if self.inverter.is_in_backup():
                return self._read_in_backup()
            reading = _plausible(self.inverter.read(self._grid_kw()))
            backup = reading.backup or bool(self.meter and self.meter.sees_no_grid)
            is_capped = self.inverter.output_cap_kw is not None and reading.grid_kw < -_SURPLUS_KW
            return replace(reading, backup=backup, ac_limit_kw=ac_limit_kw, curtailed=reading.curtailed or is_capped)
        except DeviceError:
            self.distrust()
            raise

    def close(self) -> None:
        self.inverter.link.close()
        if self.meter:
            self.meter.link.close()

    def _read_in_backup(self) -> Reading:
        """No other fault may hide a power cut."""
        try:
            return replace(_plausible(self.inverter.read(0.0)), backup=True)
        except DeviceError:
            self.distrust()
            return Reading(0.0, 0.0, None, backup=True)

    def _grid_kw(self) -> float | None:
        if self.meter is None:
            return None
        self._is_meter_identified = self._is_meter_identified or bool(self.meter.identify())
        return self._meter_sign * self.meter.power_kw()


def _plausible(reading: Reading) -> Reading:
    if max(abs(reading.grid_kw), abs(reading.battery_kw)) > _MAX_HOME_KW:
        raise DeviceError(f"grid {reading.grid_kw:.4g} kW and battery {reading.battery_kw:.4g} kW cannot be right")

    def within(value: float | None, highest: float) -> float | None:
        return max(value, 0.0) if value is not None and -0.1 <= value <= highest else None

    return replace(
        reading,
        soc_percent=within(reading.soc_percent, 100.001),
        pv_kw=within(reading.pv_kw, _MAX_HOME_KW),
        max_charge_kw=within(reading.max_charge_kw, _MAX_HOME_KW),
        max_discharge_kw=within(reading.max_discharge_kw, _MAX_HOME_KW),
    )
