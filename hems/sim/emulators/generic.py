"""An invented inverter for the generic driver, awkward on purpose."""

import math
from typing import Any, ClassVar

from hems.sim.emulators.device import ILLEGAL_ADDRESS, Image, InverterEmulator, ModbusRefusalError, packed, unpacked
from hems.sim.plant import OWN_CONTROL, Order


class GenericEmulator(InverterEmulator):
    """It counts charging as positive and in tens of watts, and must be switched to remote control first."""

    config: ClassVar[dict[str, Any]] = {
        "driver": "generic",
        "grid_kw": {"address": 100, "type": "int32", "low_word_first": True, "scale": 0.001, "function": 4},
        "battery_kw": {"address": 102, "type": "int16", "scale": -0.01, "function": 4},
        "soc_percent": {"address": 103, "type": "uint16", "scale": 0.1, "function": 4},
        "pv_kw": {"address": 104, "type": "float32", "scale": 1, "function": 4},
        "backup": {"address": 106, "type": "uint16", "function": 4, "values": [3]},
        "setpoint_kw": {"address": 201, "type": "int16", "scale": -0.01},
        "setpoint_is_volatile": True,
        "take_control": [{"address": 200, "type": "uint16", "value": 1}],
        "release": [{"address": 200, "type": "uint16", "value": 0}],
        "revert_s": 45,
    }
    revert_s = 45
    functions = (3, 4, 6, 16)
    safe_to_write = frozenset((200, 201))

    def reboot(self) -> None:
        self._holding = {200: 0, 201: 0}
        self._written_s = -math.inf

    def order(self) -> Order:
        if self.plant.time_s - self._written_s >= 45:
            self._holding[200] = 0
        power_kw = -unpacked("h", [self._holding[201]]) / 100
        return Order(power_kw, power_kw) if self._holding[200] else OWN_CONTROL

    def image(self, unit_id: int, function: int) -> Image:
        if function == 3:
            return self._holding
        now = self.plant.measure()
        grid_w = 1000 * now.grid_kw if self.plant.has_meter else -0x8000_0000
        image = (
            packed(100, "i", grid_w, swap=True)
            | {106: 1 if self.plant.has_grid else 3}
            | packed(102, "h", -100 * now.battery_kw)
        )
        return (
            image
            | packed(103, "H", 0xFFFF if self.shows_no_value else 10 * now.soc_percent)
            | packed(104, "f", now.pv_kw)
        )

    def accept(self, address: int, words: list[int]) -> None:
        if address not in self._holding or address + len(words) > 202:
            raise ModbusRefusalError(ILLEGAL_ADDRESS)
        self._holding |= dict(enumerate(words, address))
        self._written_s = self.plant.time_s
