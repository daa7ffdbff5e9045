"""The BYD Battery-Box's management unit. It accepts writes that can harm it, so this link allows none."""

from hems.config.devices import BmuConfig
from hems.devices.link import DeviceError, Link
from hems.devices.words import decode, required
from hems.model.reading import BatteryHealth

_STATUS, _STATUS_SIZE = 0x0500, 25


def read_health(config: BmuConfig) -> BatteryHealth:
    """Connects for this one request, since the unit serves one client and the owner's app needs it too."""
    link = Link(config, rtu_frames=True)
    try:
        words = link.read(_STATUS, _STATUS_SIZE)
    finally:
        link.close()
    soc_percent, max_cell_cv, min_cell_cv, soh_percent = words[:4]
    if soc_percent > 100 or not 100 < min_cell_cv <= max_cell_cv < 500:
        raise DeviceError(f"{link.name} sent values that are not a BYD battery's")
    max_cell_c, min_cell_c = (required(decode(words, "int16", at), "cell temperature") for at in (6, 7))
    health_percent = soh_percent if 0 < soh_percent <= 100 else None
    return BatteryHealth(
        soc_percent, health_percent, min_cell_cv / 100, max_cell_cv / 100, min_cell_c, max_cell_c, words[13]
    )
