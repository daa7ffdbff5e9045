"""A Sungrow SH hybrid. Addresses are those on the wire, one below Sungrow's own."""

import math
from typing import Any, ClassVar

from hems.sim.emulators.device import (
    ILLEGAL_ADDRESS,
    ILLEGAL_VALUE,
    NO_SUCH_UNIT,
    Image,
    InverterEmulator,
    ModbusRefusalError,
    packed,
)
from hems.sim.plant import OWN_CONTROL, Order

_MODE, _DIRECTION, _POWER, _HEARTBEAT = 13049, 13050, 13051, 13079
_FORCED, _EXTERNAL = 2, 3
_SIGNS = {0xAA: -1, 0xBB: 1, 0xCC: 0}
_ALLOWED = {_MODE: (0, 2, 3, 4), _DIRECTION: _SIGNS, _POWER: range(10_001), _HEARTBEAT: range(1001)}
_UNAVAILABLE = 0x7FFF_FFFF


class SungrowEmulator(InverterEmulator):
    """Only the heartbeat restarts its timer, and only the external mode has one. Entering that mode sets it to 600 s.

    Its state of charge runs from 0 to 100 between its own limits.
    """

    config: ClassVar[dict[str, Any]] = {"driver": "sungrow-sh"}
    revert_s = 60
    functions = (3, 4, 6, 16)
    safe_to_write = frozenset(_ALLOWED)
    type_code = 0x0E03
    max_soc_percent = 100.0
    discharge_cap_w = 10_000

    def reboot(self) -> None:
        self.holding = {_MODE: 0, _DIRECTION: 0xCC, _POWER: 0}
        self._expires_s = -math.inf

    def order(self) -> Order:
        if self.holding[_MODE] == _EXTERNAL and self.plant.time_s >= self._expires_s:
            self.holding[_MODE] = 0
        if self.holding[_MODE] not in (_FORCED, _EXTERNAL):
            return OWN_CONTROL
        power_kw = _SIGNS[self.holding[_DIRECTION]] * self.holding[_POWER] / 1000
        return Order(power_kw, power_kw)

    def image(self, unit_id: int, function: int) -> Image:
        if unit_id != 1:
            raise ModbusRefusalError(NO_SUCH_UNIT)
        plant = self.plant
        low, high = plant.min_soc_percent, self.max_soc_percent
        if function == 3:
            return (
                self.holding
                | packed(13057, "H", 10 * high, 10 * low)
                | packed(_HEARTBEAT, "H", max(self._expires_s - plant.time_s, 0))
                | packed(33046, "H", 1000, self.discharge_cap_w / 10)
            )
        now = plant.measure()
        level = min(max((now.soc_percent - low) / (high - low), 0), 1)
        has_meter = plant.has_meter and not self.shows_no_value
        return (
            dict.fromkeys(range(12999, 13047), 0)
            | packed(4999, "H", self.type_code, min(10 * plant.ac_limit_kw, 0xFFFF))
            | packed(5016, "I", 1000 * now.pv_kw, swap=True)
            | packed(5213, "i", 1000 * now.battery_kw, swap=True)
            | packed(5627, "H", 10 * plant.battery.max_discharge_kw)
            | packed(5638, "H", 100 * plant.battery.max_energy_kwh)
            | packed(12999, "H", self._running_state())
            | packed(13009, "i", -1000 * now.grid_kw if has_meter else _UNAVAILABLE, swap=True)
            | packed(13021, "H", abs(1000 * now.battery_kw), 0xFFFF if self.shows_no_value else 1000 * level)
        )

    def accept(self, address: int, words: list[int]) -> None:
        for register, word in enumerate(words, address):
            if register not in _ALLOWED:
                raise ModbusRefusalError(ILLEGAL_ADDRESS)
            if word not in _ALLOWED[register]:
                raise ModbusRefusalError(ILLEGAL_VALUE)
            if register == _HEARTBEAT:
                self._expires_s = self.plant.time_s + word
                continue
            if register == _MODE and word == _EXTERNAL != self.holding[_MODE]:
                self._expires_s = self.plant.time_s + 600
            self.holding[register] = word

    def _running_state(self) -> int:
        if not self.plant.has_grid:
            return 0x1000
        if self.plant.is_calibrating:
            return 0x0400
        return {_FORCED: 0x0800, _EXTERNAL: 0x4000}.get(self.holding[_MODE], 0x0040)
