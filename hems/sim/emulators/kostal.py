"""A Kostal Plenticore."""

import math
from typing import Any, ClassVar

from hems.sim.emulators.device import (
    ILLEGAL_ADDRESS,
    NO_SUCH_UNIT,
    Image,
    InverterEmulator,
    ModbusRefusalError,
    packed,
    unpacked,
)
from hems.sim.plant import Order


class KostalEmulator(InverterEmulator):
    """One watchdog serves all its control registers, so any write keeps an old setpoint alive."""

    config: ClassVar[dict[str, Any]] = {"driver": "kostal-plenticore"}
    revert_s = 60
    safe_to_write = frozenset((832, *range(1026, 1046)))
    refuse_function_16 = frozenset((832,))
    low_word_first = True
    misstates_word_order = False
    management = 2
    """Unless this is 2, it stores and echoes commands and does nothing."""

    def reboot(self) -> None:
        self._values_w: dict[int, float] = {}
        self._written_s = -math.inf
        self._low_priority_w = math.inf

    def output_cap_kw(self) -> float:
        """It has no timer."""
        return min(self.operator_cap_kw, self._low_priority_w / 1000)

    def order(self) -> Order:
        if self.plant.time_s - self._written_s >= 60:
            self._values_w.clear()
        values_w = self._values_w if self.management == 2 else {}
        low_kw, high_kw = -values_w.get(1038, math.inf) / 1000, values_w.get(1040, math.inf) / 1000
        if 1034 in values_w:
            low_kw = high_kw = max(low_kw, min(high_kw, values_w[1034] / 1000))
        return Order(low_kw, high_kw)

    def image(self, unit_id: int, function: int) -> Image:
        if unit_id != 71:
            raise ModbusRefusalError(NO_SUCH_UNIT)
        now, (charge_kw, discharge_kw) = self.plant.measure(), self.plant.limits_kw
        floats = dict.fromkeys((1034, 1038, 1040), 0.0) | self._values_w
        floats |= {
            210: now.soc_percent,
            252: 1000 * now.grid_kw if self.plant.has_meter else math.nan,
            1042: self.plant.min_soc_percent,
            1066: 1000 * now.pv_kw,
            1068: 1000 * self.plant.battery.max_energy_kwh,
        }
        floats |= {1076: 1000 * charge_kw, 1078: 1000 * discharge_kw} | (
            {210: math.nan, 252: math.nan} if self.shows_no_value else {}
        )
        image = {
            5: int(self.low_word_first == self.misstates_word_order),
            34: 2,
            833: 0,
            531: round(min(1000 * self.plant.ac_limit_kw, 0xFFFF)),
            514: round(now.soc_percent),
            1080: self.management,
        }
        for address, value in floats.items():
            image |= packed(address, "f", value, swap=self.low_word_first)
        state = 17 if not self.plant.has_grid else 7 if self.plant.curtailed_kw > 0.01 else 6
        return image | packed(56, "I", state, swap=self.low_word_first) | packed(582, "h", 1000 * now.battery_kw)

    def accept(self, address: int, words: list[int]) -> None:
        if address == 832:
            self._low_priority_w = math.inf if words[0] == 0xFFFF else words[0]
            return
        if address % 2 or len(words) % 2 or not self.safe_to_write >= {address, address + len(words) - 1}:
            raise ModbusRefusalError(ILLEGAL_ADDRESS)
        self._written_s = self.plant.time_s
        for i in range(0, len(words), 2):
            self._values_w[address + i] = unpacked("f", words[i : i + 2], swap=self.low_word_first)
