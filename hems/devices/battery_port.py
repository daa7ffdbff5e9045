"""The power that a GEN24's battery port carries. The inverter reports more."""

_PORT_A = 22
_FAMILIES = ((2.56, 102.4, range(2, 6)), (2.76, 51.2, range(3, 9)))
"""kWh and volts of a module, and the modules in a tower, for BYD's HVS and HVM."""
_LEAST_V = 100
"""Below this the battery is asleep or disconnected."""


def gen24_port_kw(capacity_kwh: float | None, measured_v: float | None = None) -> float | None:
    """P = 22 A x the battery's voltage, which its size tells. None for a battery of unknown voltage.

    A measured voltage moves with the charge, so it counts only where the size misleads, as with towers in parallel.
    """
    volts = next(
        (
            modules * module_v
            for towers in (1, 2, 3)
            for module_kwh, module_v, sizes in _FAMILIES
            for modules in sizes
            if capacity_kwh and abs(towers * modules * module_kwh / capacity_kwh - 1) < 0.015
        ),
        None,
    )
    if measured_v and measured_v > _LEAST_V and (volts is None or measured_v < 0.8 * volts):
        volts = measured_v
    return None if volts is None else _PORT_A * volts / 1000
