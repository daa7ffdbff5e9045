"""SunSpec maps as a device serves them."""

import math
from functools import cache

from hems.sim.emulators.device import Image, packed, spelled

# Offsets from a model's id. What is not implemented reads 0x8000 if signed, 0 if text or a counter, and else 0xFFFF.
_SIGNED = {
    103: (6, 13, 14, 15, *range(17, 24), 26, 28, *range(30, 38)),
    120: (4, *range(6, 12), *range(13, 19), 20, 22, 24, 26, 27),
    121: (4, *range(8, 12), *range(13, 17), *range(22, 32)),
    122: (29, 30, 32, 45),
    123: (10, 15, 16, 17, 23, 24, 25),
    124: (12, 13, *range(18, 26)),
    160: (2, 3, 4, 5, 26, 46, 66, 86),
    203: (*range(2, 38), 54, 71, 104),
}
_TEXT_OR_COUNTER = {
    1: range(2, 66),
    103: (24, 25),
    122: (*range(5, 29), *range(37, 41)),
    160: [module + offset for module in (10, 30, 50, 70) for offset in (*range(1, 9), 12, 13)],
    203: (*range(38, 54), *range(55, 71), *range(72, 104)),
}
_FLOATS = {113: range(2, 48, 2), 213: range(2, 124, 2)}


def sunspec_map(maker: str, model: str, firmware: str, serial: str, *models: tuple[int, int]) -> Image:
    """The chain of these ids and lengths, with every other point "not implemented"."""
    image, address = spelled(40000, "SunS", 2), 40002
    for model_id, length in ((1, 65), *models):
        points = dict.fromkeys(range(2, 2 + length), 0xFFFF)
        points |= dict.fromkeys(_SIGNED.get(model_id, ()), 0x8000) | dict.fromkeys(
            _TEXT_OR_COUNTER.get(model_id, ()), 0
        )
        for offset in _FLOATS.get(model_id, ()):
            points |= packed(offset, "f", math.nan)
        image |= packed(address, "H", model_id, length) | {address + offset: word for offset, word in points.items()}
        address += 2 + length
    for start, text, size in ((40004, maker, 16), (40020, model, 16), (40044, firmware, 8), (40052, serial, 16)):
        image |= spelled(start, text, size)
    return image | packed(address, "H", 0xFFFF, 0)


def finest_exponent(largest: float, limit: int) -> int:
    """Devices pick the scale factor that fits the present value."""
    return next(exponent for exponent in range(-2, 6) if abs(largest) / 10**exponent < limit)


def with_factor(address: int, factor_address: int, value: float) -> Image:
    """A signed value and its scale factor. NaN leaves both as they are."""
    if math.isnan(value):
        return {}
    exponent = finest_exponent(value, 32767)
    return packed(address, "h", value / 10**exponent) | packed(factor_address, "h", exponent)


@cache
def _meter_map(uses_floats: bool) -> Image:
    return sunspec_map("Fronius", "Smart Meter TS 65A-3", "1.3", "M7654321", (213, 124) if uses_floats else (203, 105))


def sunspec_meter_image(power_w: float, frequency_hz: float, uses_floats: bool) -> Image:
    """NaN gives the marker for "no value"."""
    if uses_floats:
        return _meter_map(True) | packed(40095, "f", frequency_hz, power_w)
    return _meter_map(False) | with_factor(40085, 40086, frequency_hz) | with_factor(40087, 40091, power_w)
