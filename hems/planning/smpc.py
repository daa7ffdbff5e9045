"""Stochastic MPC after Pinter et al.: Fixed-Grid, and Fixed-Battery as its special case."""

import math
from contextlib import suppress
from functools import partial

from hems.model.arrays import Floats
from hems.model.forecast import thinned
from hems.model.policy import Policy
from hems.model.time import HOUR_S
from hems.planning.curve import Curve
from hems.planning.marginal import applies_to, convex_values
from hems.planning.path_search import cheapest_path_kwh
from hems.planning.programme import solve
from hems.planning.recovery import policy_reaching
from hems.planning.rollout import Rollout, roll_out
from hems.planning.sdp import backward_values, best_interval, samples_of_kw
from hems.planning.setting import PlanningError, Setting

_CURVE_LEVELS = 41
_OPTIMAL_WITHIN_KWH = 2e-3
"""A plan is optimal if it misses the lower bound by less than this much energy at the highest price."""


def plan_fixed_grid(setting: Setting) -> Rollout:
    """The first `smpc_hours` by SMPC. A dynamic programme gives the curve at their end, and the policies after it."""
    problem = setting.problem
    head_end_s = problem.edges_s[0] + HOUR_S * (problem.smpc_hours or math.inf)
    count = max(1, int(problem.edges_s.searchsorted(head_end_s - 1)))
    if count >= len(setting):
        return plan_smpc(setting, fixed_battery=False)
    programme = convex_values if applies_to(setting, count) else backward_values
    values = programme(setting, thinned(samples_of_kw(problem)), _CURVE_LEVELS, count)
    curve = Curve.through(values.levels_kwh, values.after[count - 1].mean(axis=0))
    head = plan_smpc(setting.head(count, curve), fixed_battery=False, has_convex_curve=setting.has_convex_prices(count))
    return roll_out(setting, partial(best_interval, setting, values), with_corridors=True, begun=head)


def plan_smpc(setting: Setting, fixed_battery: bool, has_convex_curve: bool = True) -> Rollout:
    inverted = [step.sell_per_kwh > step.buy_per_kwh for step in setting.steps]
    # Where selling pays more than buying costs, following the load only gives that spread away.
    fixed = [fixed_battery or one for one in inverted]
    is_convex = has_convex_curve and setting.has_convex_prices()

    def following(energies_kwh: Floats) -> Rollout:
        planned_kwh = energies_kwh.tolist()

        def choose(k: int, energy_kwh: float) -> Policy:
            return policy_reaching(setting, setting.steps[k], energy_kwh, planned_kwh[k], fixed[k])

        return roll_out(setting, choose, with_corridors=not fixed_battery, whole=not is_convex)

    def objective(rollout: Rollout) -> float:
        return rollout.objective - setting.curve.worth(rollout.steps[-1].end_energy_kwh)

    candidates = []
    if has_convex_curve and not any(inverted):
        relaxed = solve(setting, fixed)
        candidates.append(following(relaxed.energies_kwh))
        if is_convex or objective(candidates[0]) - relaxed.objective < _OPTIMAL_WITHIN_KWH * setting.price_scale:
            return candidates[0]

    coarse_kwh = cheapest_path_kwh(setting, fixed)
    candidates.append(following(coarse_kwh))
    with suppress(PlanningError):  # The coarse plan is sound without the polish.
        candidates.append(following(solve(setting, fixed, near_kwh=coarse_kwh).energies_kwh))
    return min(candidates, key=objective)
