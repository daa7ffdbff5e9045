"""Devices that are only read: SunSpec and Eastron meters, and the BYD battery's management unit."""

import math
from functools import cache

from hems.sim.emulators.device import Device, Image, packed, spelled
from hems.sim.plant import Plant


def sunspec_map(maker: str, model: str, firmware: str, *models: tuple[int, int]) -> Image:
    """The chain of these ids and lengths, with every other register "not implemented"."""
    image, address = spelled(40000, "SunS", 2), 40002
    for model_id, length in ((1, 65), *models):
        image |= packed(address, "H", model_id, length) | dict.fromkeys(
            range(address + 2, address + 2 + length), 0xFFFF
        )
        address += 2 + length
    return (
        image
        | packed(address, "H", 0xFFFF, 0)
        | spelled(40004, maker, 16)
        | spelled(40020, model, 16)
        | spelled(40044, firmware, 8)
    )


def finest_exponent(largest: float, limit: int) -> int:
    """Devices pick the scale factor that fits the present value."""
    return next(exponent for exponent in range(-2, 6) if abs(largest) / 10**exponent < limit)


@cache
def _meter_map(uses_floats: bool) -> Image:
    return sunspec_map("Fronius", "Smart Meter TS 65A-3", "1.3", (213, 124) if uses_floats else (203, 105))


def sunspec_meter_image(power_w: float, uses_floats: bool) -> Image:
    """NaN gives the marker for "no value"."""
    if uses_floats:
        return _meter_map(True) | packed(40097, "f", power_w)
    if math.isnan(power_w):
        return _meter_map(False) | {40087: 0x8000, 40091: 0x8000}
    exponent = finest_exponent(power_w, 32767)
    return _meter_map(False) | packed(40087, "h", power_w / 10**exponent) | packed(40091, "h", exponent)


class SunSpecMeterEmulator(Device):
    def __init__(self, plant: Plant, uses_floats: bool = False, sign: int = 1) -> None:
        super().__init__(plant)
        self._uses_floats, self._sign = uses_floats, sign

    def image(self, unit_id: int, function: int) -> Image:
        power_w = math.nan if self.shows_no_value else 1000 * self._sign * self.plant.measure().grid_kw
        return sunspec_meter_image(power_w, self._uses_floats)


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
