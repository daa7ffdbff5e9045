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
    """It counts charging as positive, and reads 0 for whatever has no value."""

    config: ClassVar[dict[str, Any]] = {"driver": "victron-gx", "battery_unit_id": 225}
    revert_s = 180
    functions = (3, 4, 6, 16)
    safe_to_write = frozenset((2716, 2717))
    override_expires = True
    stored_setpoint_w = 0
    battery_life_state = 10
    dynamic_ess = dynamic_ess_mode = 0
    has_battery_service = True

    def reboot(self) -> None:
        self._override_w: float | None = None
        self._written_s = 0.0

    def order(self) -> Order:
        """An override of 0 is a value like any other."""
        if self.override_expires and self.plant.time_s - self._written_s >= 180:
            self._override_w = None
        return Order(grid_kw=(self.stored_setpoint_w if self._override_w is None else self._override_w) / 1000)

    def image(self, unit_id: int, function: int) -> Image:
        now = self.plant.measure()
        if unit_id == 225 and self.has_battery_service:
            amounts = (*self.plant.limits_kw, self.plant.energy_kwh)
            return packed(307, "H", *(10_000 * amount / 51.2 for amount in amounts))
        if unit_id != 100:
            raise ModbusRefusalError(NO_SUCH_UNIT)
        phases_w = (500 * now.grid_kw + 200, 300 * now.grid_kw - 300, 200 * now.grid_kw + 100)
        return (
            packed(808, "H", 0, 0, 0, 100 * now.pv_kw, 100 * now.pv_kw, 100 * now.pv_kw)
            | packed(820, "h", *(phases_w if self.plant.has_meter and self.plant.has_grid else (0, 0, 0)))
            | packed(823, "h", 0, 0, 0, 1 if self.plant.has_grid else 240)
            | packed(842, "h", -1000 * now.battery_kw)
            | packed(843, "H", 0 if self.shows_no_value else now.soc_percent)
            | packed(850, "H", 700 * now.pv_kw)
            | packed(2700, "h", self.stored_setpoint_w)
            | packed(2716, "i", self._override_w or 0)
            | packed(2900, "H", self.battery_life_state, 10 * self.plant.min_soc_percent, 1)
            | {5400: self.dynamic_ess, 5423: self.dynamic_ess_mode}
        )

    def accept(self, address: int, words: list[int]) -> None:
        if (address, len(words)) == (2716, 2):
            self._override_w, self._written_s = unpacked("i", words), self.plant.time_s
        elif not 2700 <= address <= 2902:
            raise ModbusRefusalError(ILLEGAL_ADDRESS)
