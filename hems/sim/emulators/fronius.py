"""A Fronius GEN24 with its Smart Meter."""

import math
from typing import Any, ClassVar

from hems.sim.emulators.device import (
    ILLEGAL_VALUE,
    NO_SUCH_UNIT,
    Image,
    InverterEmulator,
    ModbusRefusalError,
    packed,
    spelled,
    unpacked,
)
from hems.sim.emulators.sunspec import finest_exponent, sunspec_map, sunspec_meter_image, with_factor
from hems.sim.plant import Measurement, Order, Plant

# Addresses in the int+SF map. In the float map, all after the inverter model are 10 higher.
_MODE, _RESERVE, _OUT_RATE, _IN_RATE, _TIMER, _GRID_CHARGING = 40348, 40350, 40355, 40356, 40358, 40360
_CAP, _CAP_TIMER, _CAP_ENABLED = 40232, 40234, 40236
_BACKUP_HZ = 53


class FroniusEmulator(InverterEmulator):
    """Its timer is off from the factory, any message restarts it, and writes to other registers vanish."""

    config: ClassVar[dict[str, Any]] = {"driver": "fronius-gen24"}
    revert_s = 60
    battery_v = 307.2

    def __init__(self, plant: Plant, uses_floats: bool = False) -> None:
        self._uses_floats, self._shift = uses_floats, 10 * uses_floats
        self.settings = {_TIMER: 0, _GRID_CHARGING: 0}
        self._heard_s = 0.0
        super().__init__(plant)
        plant.output_cap_ranks_first = True
        self.safe_to_write = frozenset(
            address + self._shift
            for address in (_MODE, _OUT_RATE, _IN_RATE, _TIMER, _GRID_CHARGING, _CAP, _CAP_TIMER, _CAP_ENABLED)
        )
        battery = plant.battery
        self._reference_w = round(1000 * max(battery.max_energy_kwh, battery.max_charge_kw, battery.max_discharge_kw))
        fixed = packed(40140, "H", 1000 * battery.max_energy_kwh, 0) | packed(
            40144, "H", 1000 * battery.max_charge_kw, 0, 1000 * battery.max_discharge_kw, 0
        )
        fixed |= {40261: 4} | packed(40256, "h", -2) | packed(40250, "h", -2)
        for number, label in enumerate(("MPPT", "MPPT", "StCha", "StDisCha"), 1):
            fixed |= {40243 + 20 * number: number} | spelled(40244 + 20 * number, f"{label} {number}", 8)
        fixed |= {40345: self._reference_w, 40361: 0} | packed(40364, "h", -2, -2) | packed(40368, "h", -2)
        models = (
            (113, 60) if uses_floats else (103, 50),
            (120, 26),
            (121, 30),
            (122, 44),
            (123, 24),
            (160, 88),
            (124, 24),
        )
        self._fixed = sunspec_map("Fronius", "Symo GEN24 10.0", "1.38.6-1", "34567890", *models) | self._shifted(fixed)

    def reboot(self) -> None:
        self.settings |= {_MODE: 0, _OUT_RATE: 10000, _IN_RATE: 10000, _TIMER: 0}
        self.settings |= {_CAP: 10000, _CAP_TIMER: 0, _CAP_ENABLED: 0}

    def impose_cap(self, cap_kw: float) -> None:
        """The control box is another Modbus client, and does not look at the timer."""
        super().impose_cap(cap_kw)
        self.settings |= {_CAP: round(10000 * cap_kw / self.plant.ac_limit_kw), _CAP_ENABLED: 1}

    def output_cap_kw(self) -> float:
        settings = self.settings
        if 0 < settings[_CAP_TIMER] <= self.plant.time_s - self._heard_s:
            settings[_CAP_ENABLED] = 0
        if not settings[_CAP_ENABLED]:
            return math.inf
        return 0.0 if settings[_CAP] < 1000 else settings[_CAP] * self.plant.ac_limit_kw / 10000  # Standby under 10 %.

    def order(self) -> Order:
        settings = self.settings
        if 0 < settings[_TIMER] <= self.plant.time_s - self._heard_s:
            settings[_MODE] = 0
        low_kw = -self._rate(settings, _IN_RATE) * self._reference_w / 1e7 if settings[_MODE] & 1 else -math.inf
        high_kw = self._rate(settings, _OUT_RATE) * self._reference_w / 1e7 if settings[_MODE] & 2 else math.inf
        return Order(low_kw, high_kw if settings[_GRID_CHARGING] else max(high_kw, 0.0))

    def image(self, unit_id: int, function: int) -> Image:
        self._heard_s = self.plant.time_s
        now = self.plant.measure()
        if unit_id == 200 and self.plant.has_meter:
            power_w = math.nan if self.shows_no_value else 1000 * now.grid_kw
            return sunspec_meter_image(power_w, 50 * self.plant.has_grid, self._uses_floats)
        if unit_id != 1:
            raise ModbusRefusalError(NO_SUCH_UNIT)
        powers_w = {
            40274: 600 * now.pv_kw,
            40294: 400 * now.pv_kw,
            40314: -1000 * now.battery_kw,
            40334: 1000 * now.battery_kw,
        }
        exponent = finest_exponent(max(powers_w.values()), 65535)
        live = {address: round(max(power_w, 0) / 10**exponent) for address, power_w in powers_w.items()} | packed(
            40257, "h", exponent
        )
        if self.plant.ac_limit_kw < math.inf:
            live |= packed(40124, "H", 100 * self.plant.ac_limit_kw, 1)
        live[_RESERVE] = round(100 * self.plant.min_soc_percent)
        live[40351] = 0xFFFF if self.shows_no_value else round(100 * now.soc_percent)
        live[40354] = (
            7
            if self.plant.is_calibrating
            else 1
            if self.plant.is_asleep
            else 6
            if abs(now.battery_kw) < 0.1
            else 3
            if now.battery_kw > 0
            else 4
        )
        live |= dict.fromkeys((40313, 40333), round(100 * self.battery_v))
        return self._fixed | self._inverter_model(now) | self._shifted(live | self.settings)

    def accept(self, address: int, words: list[int]) -> None:
        self._heard_s = self.plant.time_s
        # Whether the real one checks a longer write as a whole is unknown, so each word must be valid alone.
        for register, word in enumerate(words, address - self._shift):
            if register in self.settings:
                settings = self.settings | {register: word}
                out_rate, in_rate = self._rate(settings, _OUT_RATE), self._rate(settings, _IN_RATE)
                is_inverted = settings[_MODE] == 3 and -in_rate > out_rate
                if (
                    is_inverted
                    or max(abs(out_rate), abs(in_rate), settings[_CAP]) > 10000
                    or settings[_MODE] > 3
                    or settings[_TIMER] > 28800
                ):
                    raise ModbusRefusalError(ILLEGAL_VALUE)
                self.settings = settings

    def _inverter_model(self, now: Measurement) -> Image:
        power_w, frequency_hz = 1000 * (now.pv_kw + now.battery_kw), 50 if self.plant.has_grid else _BACKUP_HZ
        state = 5 if self.plant.curtailed_kw > 0.01 else 4
        if self._uses_floats:
            return packed(40091, "f", power_w, frequency_hz) | {40117: state}
        return with_factor(40083, 40084, power_w) | with_factor(40085, 40086, frequency_hz) | {40107: state}

    def _shifted(self, image: Image) -> Image:
        return {address + self._shift: word for address, word in image.items()}

    @staticmethod
    def _rate(settings: Image, address: int) -> float:
        return unpacked("h", [settings[address]])
