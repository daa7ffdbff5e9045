"""Closed-form expectations of a policy under a Gaussian mixture."""

import math
from dataclasses import dataclass
from types import ModuleType
from typing import Any, NamedTuple

from hems.model.forecast import Mixture
from hems.model.policy import Policy, clip
from hems.model.rules import Rules

MIN_SIGMA_KW = 1e-3
_SQRT_2 = math.sqrt(2)
_SQRT_2_PI = math.sqrt(2 * math.pi)


def gaussian_above(gap: Any, sigma: Any, maths: ModuleType = math) -> Any:
    """E[(L - x)+] = sigma (z Phi(z) + phi(z)) for a Gaussian L, with gap = mean - x and z = gap / sigma.

    `maths` is `math` for numbers and `casadi` for symbols.
    """
    z = gap / sigma
    return gap * (1 + maths.erf(z / _SQRT_2)) / 2 + sigma * maths.exp(-z * z / 2) / _SQRT_2_PI


@dataclass(frozen=True, slots=True)
class StepLoad:
    """One step's net load L."""

    components: tuple[tuple[float, float, float], ...]
    """Weight, mean and sigma of each Gaussian."""
    mean_kw: float

    def above_kw(self, power_kw: float) -> float:
        """H(x) = E[(L - x)+]."""
        if power_kw == math.inf:
            return 0.0
        total_kw = 0.0
        for weight, mean_kw, sigma_kw in self.components:
            total_kw += weight * gaussian_above(mean_kw - power_kw, sigma_kw)
        return total_kw

    def below_kw(self, power_kw: float) -> float:
        """G(x) = E[(x - L)+] = H(x) + x - E[L]."""
        if power_kw == -math.inf:
            return 0.0
        return max(0.0, self.above_kw(power_kw) + power_kw - self.mean_kw)


def step_load(mixture: Mixture, k: int) -> StepLoad:
    sigmas_kw = (max(sigma_kw, MIN_SIGMA_KW) for sigma_kw in mixture.sigmas_kw[k].tolist())
    components = tuple(zip(mixture.weights[k].tolist(), mixture.means_kw[k].tolist(), sigmas_kw, strict=True))
    return StepLoad(components, sum(weight * mean_kw for weight, mean_kw, _ in components))


class Flows(NamedTuple):
    """Expected powers. Only the battery's has a sign."""

    battery_kw: float
    import_kw: float
    export_kw: float
    over_import_limit_kw: float
    """Part of the import."""
    curtailed_kw: float
    """Not part of the export."""


def expected_flows(load: StepLoad, policy: Policy, rules: Rules, floor_kw: float, ceiling_kw: float) -> Flows:
    """What the control law makes of a policy on average.

    At a grid limit the law leaves the policy's interval, and goes as far as the floor or the ceiling.
    """
    low_kw, high_kw = policy.battery_low_kw, policy.battery_high_kw
    import_limit_kw, export_limit_kw = rules.import_limit_kw, rules.export_limit_kw
    target_kw = clip(policy.grid_target_kw, -export_limit_kw, import_limit_kw)
    above, below = load.above_kw, load.below_kw

    over_kw = above(ceiling_kw + import_limit_kw)
    import_kw = above(high_kw + max(target_kw, 0.0)) - above(high_kw + import_limit_kw) + over_kw
    export_kw = below(low_kw + min(target_kw, 0.0)) - below(low_kw - export_limit_kw)
    if target_kw > 0:
        import_kw += above(low_kw) - above(low_kw + target_kw)
    elif target_kw < 0:
        export_kw += below(high_kw) - below(high_kw + target_kw)
    curtailed_kw = below(floor_kw - export_limit_kw)
    battery_kw = load.mean_kw - import_kw + export_kw + curtailed_kw
    return Flows(battery_kw, import_kw, export_kw, over_kw, curtailed_kw)
