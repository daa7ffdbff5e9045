"""The grid of energy levels that dynamic programmes work on."""

import numpy as np

from hems.model.arrays import Floats
from hems.planning.prepared import PreparedProblem


def energy_levels_kwh(prepared: PreparedProblem, count: int) -> Floats:
    """Evenly spaced over the battery's range, which is widened to hold the present energy."""
    lowest_kwh = min(prepared.battery.min_energy_kwh, prepared.problem.energy_kwh)
    highest_kwh = max(prepared.battery.max_energy_kwh, prepared.problem.energy_kwh, lowest_kwh + 1e-6)
    return np.linspace(lowest_kwh, highest_kwh, count)


def between(values: Floats, low: Floats | float, high: Floats | float) -> Floats:
    """`np.clip` without its overhead, which dominates on arrays this small."""
    return np.minimum(np.maximum(values, low), high)
