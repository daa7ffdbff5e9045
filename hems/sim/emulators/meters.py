"""Devices that are only read: SunSpec and Eastron meters, and the BYD battery's management unit."""

import math

from hems.sim.emulators.device import Device, Image, packed
from hems.sim.emulators.sunspec import sunspec_meter_image
from hems.sim.plant import Plant


class SunSpecMeterEmulator(Device):
    def __init__(self, plant: Plant, uses_floats: bool = False, sign: int = 1) -> None:
        super().__init__(plant)
        self._uses_floats, self._sign = uses_floats, sign

    def image(self, unit_id: int, function: int) -> Image:
        power_w = 1000 * self._sign * self.plant.measure().grid_kw
        if self.shows_no_value or not self.plant.has_meter:
            power_w = math.nan
        return sunspec_meter_image(power_w, 50 * self.plant.has_grid, self._uses_floats)


class EastronEmulator(Device):
    functions = (4,)

    def __init__(self, plant: Plant, phases: int = 3) -> None:
        super().__init__(plant)
        self._phases = phases

    def image(self, unit_id: int, function: int) -> Image:
        power_w = 1000 * self.plant.measure().grid_kw
        image = packed(72, "f", self.plant.import_kwh, self.plant.export_kwh)
        if self._phases == 1:
            return image | packed(12, "f", power_w)
        return image | packed(12, "f", 0.5 * power_w, 0.3 * power_w, 0.2 * power_w) | packed(52, "f", power_w)


class BydEmulator(Device):
    """Like the real one it accepts writes, all of which are stray."""

    error_bits = 0

    def image(self, unit_id: int, function: int) -> Image:
        now = self.plant.measure()
        cell_cv = 320 + now.soc_percent / 5
        image = dict.fromkeys(range(0x0500, 0x0519), 0) | packed(
            0x0500, "H", now.soc_percent, cell_cv + 1, cell_cv - 1, 98
        )
        image |= packed(0x0504, "h", now.battery_kw * 1e7 / (96 * cell_cv * 10)) | packed(0x0505, "H", 96 * cell_cv)
        return image | packed(0x0506, "h", 21, 18, 24) | {0x050D: self.error_bits} | packed(0x0510, "H", 96 * cell_cv)

    def accept(self, address: int, words: list[int]) -> None:
        pass
