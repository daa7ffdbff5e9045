"""Fronius GEN24 over SunSpec. It regulates the grid to zero inside a signed window of battery power."""

import math
import re
from typing import NamedTuple

from hems.config.devices import FroniusConfig
from hems.devices import fronius_cap
from hems.devices.battery_port import gen24_port_kw
from hems.devices.inverter import Identity, Inverter, OwnerSettings
from hems.devices.link import DeviceError, RefusedError
from hems.devices.sunspec import AcSide, Model, SunSpecMeter, name_and_firmware, read_ac_side, scaled, walk
from hems.devices.words import decode, encode, kilo, required, text
from hems.model.policy import Policy, clip
from hems.model.reading import Reading
from hems.model.traits import Traits

_NAMEPLATE, _DC_INPUTS, _STORAGE = 120, 160, 124
_MAX_REQUEST = 125

# Offsets in the storage model.
_REFERENCE_W, _MODE, _SOC, _STATE = 2, 5, 8, 11
_OUT_RATE, _IN_RATE, _REVERT, _GRID_CHARGING = 12, 13, 15, 17
_REFERENCE_SF, _SOC_SF, _RATE_SF, _STORAGE_SIZE = 18, 22, 25, 26
_RESERVE, _RESERVE_SF = 7, 21
_WRITTEN = (_MODE, _OUT_RATE, _IN_RATE, _REVERT, _GRID_CHARGING)
_BOTH_LIMITS = 3
_OFF, _CALIBRATING = 1, 7

# Offsets in the model of DC inputs, and in each of its modules.
_DC_VOLTAGE_SF, _DC_POWER_SF, _FIRST_MODULE, _MODULE_SIZE = 3, 4, 10, 20
_MODULE_VOLTAGE, _MODULE_POWER = 10, 11

_OLDEST_FIRMWARE = (1, 34, 6)
_BACKUP_OFFSET_HZ = 0.35
"""In backup it runs 3 Hz above the grid's frequency, and no less than 0.5 Hz if an installer changes that."""


class _Module(NamedTuple):
    volts: float | None
    power_w: float | None


def _sum_w(modules: list[_Module]) -> float | None:
    powers_w = [module.power_w for module in modules]
    return None if not powers_w or None in powers_w else sum(filter(None, powers_w))


class Fronius(Inverter):
    def __init__(self, config: FroniusConfig) -> None:
        traits = Traits(write_interval_s=1, deadband_kw=0.05, refresh_s=config.revert_s / 3, revert_s=config.revert_s)
        super().__init__(config, writable=(), traits=traits)
        self._revert_s = config.revert_s
        self._meter = SunSpecMeter(self.link, config.meter_unit_id)
        self._meter_found = False
        self._firmware = ""
        self._models: dict[int, Model] = {}
        self._inputs = self._storage_model = Model(0, 0)
        self._ac = AcSide()
        self._cap: fronius_cap.FroniusCap | None = None
        self._storage: list[int] = []
        """The storage model as last read or written."""

    def identify(self) -> Identity:
        self.link.writable, self._meter_found = frozenset(), False
        self._models = models = walk(self.link)
        name, self._firmware = name_and_firmware(self.link, models)
        if not name.startswith("Fronius"):
            raise DeviceError(f"{self.link.name} is a {name}, not a Fronius inverter")
        if _STORAGE not in models or _DC_INPUTS not in models:
            raise DeviceError(f"the {name} reports no battery; check that it is connected and set up")
        self._inputs, self._storage_model = models[_DC_INPUTS], models[_STORAGE]
        self.link.writable = frozenset(self._storage_model.address + offset for offset in _WRITTEN)
        self._read_storage()
        identity = self._nameplate(name)
        self._cap = None
        if controls := models.get(fronius_cap.MODEL):
            self._cap = fronius_cap.FroniusCap(self.link, controls.address, identity.ac_limit_kw)
            self.link.writable |= self._cap.writable
            self.least_output_cap_kw = fronius_cap.LEAST_SHARE * (identity.ac_limit_kw or 0)
        return identity

    def is_in_backup(self) -> bool:
        self._ac = read_ac_side(self.link, self._models)
        frequency_hz = self._ac.frequency_hz or 0.0
        return 45 < frequency_hz < 66 and min(abs(frequency_hz - 50), abs(frequency_hz - 60)) > _BACKUP_OFFSET_HZ

    def read(self, grid_kw: float | None) -> Reading:
        backup = False
        if grid_kw is None:
            # Found here and not in `identify`, so that a release works without the meter.
            self._meter_found = self._meter_found or bool(self._meter.identify())
            grid_kw = self._meter.power_kw()
            backup = self._meter.sees_no_grid  # It shows a cut before the inverter has switched over.
        charge_w, discharge_w, pv_w = map(_sum_w, self._read_modules().values())
        state = self._storage[_STATE]
        return Reading(
            grid_kw=grid_kw,
            battery_kw=(required(discharge_w, "battery power") - required(charge_w, "battery power")) / 1000,
            soc_percent=scaled(self._storage, "uint16", _SOC, _SOC_SF),
            pv_kw=kilo(pv_w),
            calibrating=state == _CALIBRATING,
            asleep=state == _OFF,
            curtailed=self._ac.is_throttled,
            backup=backup,
        )

    def holds(self, policy: Policy) -> bool:
        return policy.grid_target_kw == 0 or super().holds(policy)

    def command(self, policy: Policy) -> None:
        reference_kw = (scaled(self._storage, "uint16", _REFERENCE_W, _REFERENCE_SF) or 0) / 1000
        if reference_kw <= 0:
            raise DeviceError("the inverter reports no battery power to refer its limits to")
        if self._storage[_REVERT] != self._revert_s:
            self._write(_REVERT, self._revert_s)
        if policy.battery_high_kw < 0 and self._storage[_GRID_CHARGING] != 1:
            self._write(_GRID_CHARGING, 1)
        self._write_window(policy.battery_low_kw / reference_kw, policy.battery_high_kw / reference_kw)
        self._write(_MODE, _BOTH_LIMITS)  # Even if it is set, since a write surely restarts the timer.

    def release(self, saved: OwnerSettings) -> None:
        self._write(_MODE, 0)
        self._write_window(-1, 1)
        for offset, value in ((_REVERT, saved.get("revert_s", 0)), (_GRID_CHARGING, saved.get("grid_charging"))):
            if value is not None and self._storage[offset] != value:
                self._write(offset, value)
        if self._cap:
            try:
                self.cap_output(None, saved)
            except RefusedError:
                if "cap_limit" in saved:  # Otherwise this was only a look, in case the saved settings were lost.
                    raise

    def owner_settings(self) -> OwnerSettings:
        return {"revert_s": self._storage[_REVERT], "grid_charging": self._storage[_GRID_CHARGING]}

    def cap_settings(self) -> OwnerSettings:
        return self._output_cap().owner_settings()

    def cap_output(self, cap_kw: float | None, saved: OwnerSettings) -> bool:
        if cap_kw is None:
            self._output_cap().lift(saved)
        is_ours = cap_kw is None or self._output_cap().set(cap_kw, saved)
        self.output_cap_kw = cap_kw if is_ours else None
        return is_ours

    def min_soc_percent(self) -> float | None:
        return scaled(self._storage, "uint16", _RESERVE, _RESERVE_SF)

    def details(self) -> dict[str, float | None]:
        storage = self._storage
        return {
            "WChaMax": scaled(storage, "uint16", _REFERENCE_W, _REFERENCE_SF),
            "MinRsvPct": self.min_soc_percent(),
            "OutWRte": scaled(storage, "int16", _OUT_RATE, _RATE_SF),
            "InWRte": scaled(storage, "int16", _IN_RATE, _RATE_SF),
            "StorCtl_Mod": storage[_MODE],
            "ChaSt": storage[_STATE],
            "InOutWRte_RvrtTms": storage[_REVERT],
            "ChaGriSet": storage[_GRID_CHARGING],
            "W": read_ac_side(self.link, self._models).power_w,
        }

    def setup_faults(self) -> list[str]:
        version = tuple(map(int, re.findall(r"\d+", self._firmware)[:3]))
        if version and version < _OLDEST_FIRMWARE:
            return [f"firmware {self._firmware} is too old; update it to 1.34.6-1 or later"]
        return []

    def _nameplate(self, name: str) -> Identity:
        model = self._models.get(_NAMEPLATE)
        words = self.link.read_if_present(model.address, 27) if model else None
        if words is None:
            return Identity(name, self._firmware)
        ac_kw, capacity_kwh, charge_kw, discharge_kw = (
            kilo(scaled(words, "uint16", at, at + 1)) for at in (3, 19, 23, 25)
        )
        if "GEN24" in name and (port_kw := gen24_port_kw(capacity_kwh, self._battery_v())):
            charge_kw, discharge_kw = (min(rated_kw or port_kw, port_kw) for rated_kw in (charge_kw, discharge_kw))
        return Identity(name, self._firmware, capacity_kwh, charge_kw, discharge_kw, ac_limit_kw=ac_kw or None)

    def _output_cap(self) -> fronius_cap.FroniusCap:
        if self._cap is None:
            raise DeviceError("the inverter has no SunSpec model 123 to cap its output with")
        return self._cap

    def _battery_v(self) -> float | None:
        try:
            return next((module.volts for module in self._read_modules()["StCha"]), None)
        except RefusedError:  # A release must not depend on it.
            return None

    def _read_storage(self) -> None:
        self._storage = self.link.read(self._storage_model.address, _STORAGE_SIZE)

    def _read_modules(self) -> dict[str, list[_Module]]:
        """Those of charge, discharge and PV. The storage model comes in the same request where both fit."""
        start, size = self._inputs.address, self._inputs.length + 2
        if self._storage_model.address == start + size and size + _STORAGE_SIZE <= _MAX_REQUEST:
            words = self.link.read(start, size + _STORAGE_SIZE)
            self._storage = words[size:]
        else:
            words = self.link.read(start, min(size, _MAX_REQUEST))
            self._read_storage()
        if words[0] != _DC_INPUTS or self._storage[0] != _STORAGE:
            self.link.writable = frozenset()
            raise DeviceError("the inverter's SunSpec map has changed")
        by_label: dict[str, list[_Module]] = {"StCha": [], "StDisCha": [], "pv": []}
        for module in range(_FIRST_MODULE, min(size, len(words)) - _MODULE_POWER, _MODULE_SIZE):
            label = text(words[module + 1 : module + 9]).rstrip(" 0123456789")
            volts = scaled(words, "uint16", module + _MODULE_VOLTAGE, _DC_VOLTAGE_SF)
            power_w = scaled(words, "uint16", module + _MODULE_POWER, _DC_POWER_SF)
            by_label.get(label, by_label["pv"]).append(_Module(volts, power_w))
        return by_label

    def _write_window(self, low_share: float, high_share: float) -> None:
        full = 100 / 10 ** required(decode(self._storage, "int16", _RATE_SF), "the scale of its limits")
        rates = [(_OUT_RATE, full * clip(high_share, -1, 1)), (_IN_RATE, -full * clip(low_share, -1, 1))]
        # The inverter refuses an inverted window, also between the two writes.
        if math.trunc(rates[0][1]) < -(decode(self._storage, "int16", _IN_RATE) or 0):
            rates.reverse()
        for offset, rate in rates:
            if self._storage[offset] != (word := encode(rate, "int16")[0]):
                self._write(offset, word)

    def _write(self, offset: int, word: int) -> None:
        self.link.write(self._storage_model.address + offset, [word])
        self._storage[offset] = word
