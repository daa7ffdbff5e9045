"""Energy levels, and a battery's balance over arrays of them."""

import numpy as np

from hems.model.arrays import Floats
from hems.model.battery import Battery
from hems.planning.setting import Setting


def energy_levels_kwh(setting: Setting, count: int) -> Floats:
    """Evenly spaced over the battery's range, which is widened to hold the present energy."""
    lowest_kwh = min(setting.battery.min_energy_kwh, setting.problem.energy_kwh)
    highest_kwh = max(setting.battery.max_energy_kwh, setting.problem.energy_kwh, lowest_kwh + 1e-6)
    return np.linspace(lowest_kwh, highest_kwh, count)


def power_for_kw(battery: Battery, drawn_kwh: Floats, hours: float) -> Floats:
    """`Battery.power_to_reach_kw` for arrays."""
    return np.minimum(
        drawn_kwh * (battery.discharge_efficiency / hours), drawn_kwh / (battery.charge_efficiency * hours)
    )


def drawn_by_kwh(battery: Battery, battery_kw: Floats, hours: float) -> Floats:
    """The inverse of `power_for_kw`."""
    return np.maximum(
        battery_kw * (hours / battery.discharge_efficiency), battery_kw * (hours * battery.charge_efficiency)
    )


def power_limits_kw(battery: Battery, energy_kwh: Floats, hours: float) -> tuple[Floats, Floats]:
    """`Battery.floor_kw` and `Battery.ceiling_kw` for arrays."""
    floor_kw = power_for_kw(battery, energy_kwh - battery.max_energy_kwh, hours)
    ceiling_kw = power_for_kw(battery, energy_kwh - battery.min_energy_kwh, hours)
    return between(floor_kw, -battery.max_charge_kw, 0.0), between(ceiling_kw, 0.0, battery.max_discharge_kw)


def between(values: Floats, low: Floats | float, high: Floats | float) -> Floats:
    """`np.clip` without its overhead, which dominates on arrays this small."""
    return np.minimum(np.maximum(values, low), high)
