"""A Victron GX device with ESS."""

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


class VictronEmulator(InverterEmulator):
    """It has no watchdog, counts charging as positive, and takes a setpoint of 0 as "use the stored one"."""

    config: ClassVar[dict[str, Any]] = {"driver": "victron-gx", "battery_unit_id": 225}
    revert_s = None
    functions = (3, 4, 6, 16)
    safe_to_write = frozenset((2716, 2717))
    stored_setpoint_w = 0
    dynamic_ess = 0

    def reboot(self) -> None:
        self._setpoint_w = 0.0

    def order(self) -> Order:
        return Order(grid_kw=(self._setpoint_w or self.stored_setpoint_w) / 1000)

    def image(self, unit_id: int, function: int) -> Image:
        now = self.plant.measure()
        if unit_id == 225:
            amounts = (*self.plant.limits_kw, self.plant.battery.max_energy_kwh)
            return packed(307, "H", *(10_000 * amount / 51.2 for amount in amounts))
        if unit_id != 100:
            raise ModbusRefusalError(NO_SUCH_UNIT)
        phases_w = (500 * now.grid_kw + 200, 300 * now.grid_kw - 300, 200 * now.grid_kw + 100)
        return (
            packed(808, "H", 0, 0, 0, 100 * now.pv_kw, 100 * now.pv_kw, 100 * now.pv_kw)
            | packed(820, "h", *(phases_w if self.plant.has_meter and self.plant.has_grid else (0, 0, 0)))
            | packed(823, "h", 0, 0, 0, 1 if self.plant.has_grid else 240)
            | packed(842, "h", -1000 * now.battery_kw)
            | packed(843, "H", 0xFFFF if self.shows_no_value else now.soc_percent)
            | packed(850, "H", 700 * now.pv_kw)
            | packed(2700, "h", self.stored_setpoint_w)
            | packed(2716, "i", self._setpoint_w)
            | {2902: 1, 5400: self.dynamic_ess}
        )

    def accept(self, address: int, words: list[int]) -> None:
        if (address, len(words)) == (2716, 2):
            self._setpoint_w = unpacked("i", words)
        elif not 2700 <= address <= 2902:
            raise ModbusRefusalError(ILLEGAL_ADDRESS)
