"""The curve: what stored energy is worth at the end of the steps that Ipopt plans."""

from dataclasses import dataclass, field

import numpy as np

from hems.model.arrays import Floats
from hems.planning.expectations import gaussian_above

_ROUNDING_CELLS = 0.25
_ROUNDED_WITHIN = 8
"""Standard deviations. Further from a corner, its rounding is lost in a float."""


@dataclass(frozen=True, slots=True)
class Curve:
    """worth(e) = first_per_kwh e - sum_i drop_i (e - corner_i)+, in currency, up to a constant.

    Each corner is rounded by a Gaussian, so that the curve is a smooth term of the objective and needs no rows.
    """

    first_per_kwh: float
    corners_kwh: Floats = field(default_factory=lambda: np.zeros(0))
    drops_per_kwh: Floats = field(default_factory=lambda: np.zeros(0))
    rounding_kwh: float = 1.0

    @classmethod
    def through(cls, levels_kwh: Floats, cost_to_go: Floats) -> "Curve":
        """From the cost of all later steps at evenly spaced levels."""
        cell_kwh = float(levels_kwh[1] - levels_kwh[0])
        per_kwh = (cost_to_go[:-1] - cost_to_go[1:]) / cell_kwh
        return cls(float(per_kwh[0]), levels_kwh[1:-1], per_kwh[:-1] - per_kwh[1:], _ROUNDING_CELLS * cell_kwh)

    @property
    def is_concave(self) -> bool:
        """No kWh is worth more than the one before, but for rounding."""
        return bool((self.drops_per_kwh >= -1e-9).all())

    def worth(self, energy_kwh: float) -> float:
        gaps_kwh = energy_kwh - self.corners_kwh
        beyond_kwh = np.maximum(gaps_kwh, 0.0)
        for i in (np.abs(gaps_kwh) < _ROUNDED_WITHIN * self.rounding_kwh).nonzero()[0]:
            beyond_kwh[i] = gaussian_above(float(gaps_kwh[i]), self.rounding_kwh)
        return self.first_per_kwh * energy_kwh - float(self.drops_per_kwh @ beyond_kwh)
