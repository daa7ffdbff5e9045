"""A Solis S6 hybrid with Remote Dispatch."""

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
    unpacked,
)
from hems.sim.plant import OWN_CONTROL, Order

_SWITCH, _MINUTES, _MODE, _POWER, _FUNCTIONS, _LEAST_SOC, _MOST_SOC = 44100, 44101, 44105, 44106, 44108, 44109, 44110
_IDLE, _BATTERY_POWER, _GRID_POWER = 1, 2, 3
_FRESH = dict(enumerate((_IDLE, 0, 0, 0, 0, 100, 0, 0), _MODE))
_GRID_CHARGE_BITS, _GRID_CHARGE_FORBIDDEN = 0x30, 0x20
_NO_GRID, _NO_METER = 1 << 0, 1 << 9


class SolisEmulator(InverterEmulator):
    """It takes dispatch as two whole blocks, the switch first, and drops other writes to them without a word.

    Its battery power is a magnitude, and a meter that has failed reads 0.
    """

    config: ClassVar[dict[str, Any]] = {"driver": "solis-s6"}
    revert_s = 60
    functions = (3, 4, 6, 16)
    safe_to_write = frozenset(range(44100, 44113))
    has_dispatch = True
    starts_in_s = 0.0
    """For this long after it is switched on, dispatch drops the second block too."""

    def reboot(self) -> None:
        self._holding = dict(enumerate((0, 5, 0, 0xFFFF, 0xFFFF), _SWITCH)) | _FRESH
        self._written_s = self._started_s = -math.inf

    def order(self) -> Order:
        holding, plant = self._holding, self.plant
        if plant.time_s - self._written_s >= 60 * holding[_MINUTES]:
            holding[_SWITCH] = 0
        if not holding[_SWITCH] or holding[_MODE] not in (_IDLE, _BATTERY_POWER, _GRID_POWER):
            return OWN_CONTROL
        # A charge and an export count as positive.
        power_kw = -unpacked("i", [holding[_POWER], holding[_POWER + 1]]) / 100
        if holding[_MODE] == _GRID_POWER:
            return Order(grid_kw=power_kw)
        if holding[_FUNCTIONS] & _GRID_CHARGE_BITS == _GRID_CHARGE_FORBIDDEN:
            power_kw = max(power_kw, min(plant.net_load_kw, 0))
        has_room = plant.soc_percent > holding[_LEAST_SOC] if power_kw > 0 else plant.soc_percent < holding[_MOST_SOC]
        return Order(power_kw, power_kw) if holding[_MODE] == _BATTERY_POWER and has_room else Order(0.0, 0.0)

    def image(self, unit_id: int, function: int) -> Image:
        if unit_id != 1:
            raise ModbusRefusalError(NO_SUCH_UNIT)
        plant = self.plant
        if function == 3:
            return self._holding | packed(43011, "H", plant.min_soc_percent)
        now, has_meter = plant.measure(), plant.has_meter and not self.shows_no_value
        return (
            dict.fromkeys(range(33116, 33181), 0)
            | packed(33057, "I", 1000 * now.pv_kw)
            | {33116: _NO_GRID * (not plant.has_grid) | _NO_METER * (not has_meter), 33135: int(now.battery_kw > 0)}
            | packed(33139, "H", now.soc_percent)
            | packed(33149, "i", abs(1000 * now.battery_kw))
            | packed(33263, "i", -1000 * now.grid_kw * has_meter)
            | {34502: 0xAA55 * self.has_dispatch}
        )

    def accept(self, address: int, words: list[int]) -> None:
        if not (self.has_dispatch and self.safe_to_write >= {address, address + len(words) - 1}):
            raise ModbusRefusalError(ILLEGAL_ADDRESS)
        now_s = self.plant.time_s
        if (address, len(words)) == (_SWITCH, 5):
            if not 1 <= words[1] <= 1440:
                raise ModbusRefusalError(ILLEGAL_VALUE)
            if words[0] and not self._holding[_SWITCH]:
                self._holding, self._started_s = self._holding | _FRESH, now_s
        elif (address, len(words)) != (_MODE, 8) or now_s < self._started_s + self.starts_in_s:
            return
        self._holding |= dict(enumerate(words, address))
        self._written_s = now_s
