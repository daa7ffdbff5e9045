"""Stochastic MPC after Pinter et al.: Fixed-Grid, and Fixed-Battery as its special case."""

from contextlib import suppress

from hems.model.arrays import Floats
from hems.model.policy import Policy
from hems.planning.path_search import cheapest_path_kwh
from hems.planning.programme import solve
from hems.planning.recovery import policy_reaching
from hems.planning.rollout import Rollout, roll_out
from hems.planning.setting import PlanningError, Setting

_OPTIMAL_WITHIN_KWH = 2e-3
"""A plan is optimal if it misses the lower bound by less than this much energy at the highest price."""


def plan_smpc(setting: Setting, fixed_battery: bool) -> Rollout:
    inverted = [step.sell_per_kwh > step.buy_per_kwh for step in setting.steps]
    # Where selling pays more than buying costs, following the load only gives that spread away.
    fixed = [fixed_battery or one for one in inverted]
    is_convex = all(0 <= step.sell_per_kwh <= step.buy_per_kwh for step in setting.steps)

    def following(energies_kwh: Floats) -> Rollout:
        planned_kwh = energies_kwh.tolist()

        def choose(k: int, energy_kwh: float) -> Policy:
            return policy_reaching(setting, setting.steps[k], energy_kwh, planned_kwh[k], fixed[k])

        return roll_out(setting, choose, with_corridors=not fixed_battery, whole=not is_convex)

    candidates = []
    if not any(inverted):
        relaxed = solve(setting, fixed)
        candidates.append(following(relaxed.energies_kwh))
        if is_convex or candidates[0].objective - relaxed.objective < _OPTIMAL_WITHIN_KWH * setting.price_scale:
            return candidates[0]

    coarse_kwh = cheapest_path_kwh(setting, fixed)
    candidates.append(following(coarse_kwh))
    with suppress(PlanningError):  # The coarse plan is sound without the polish.
        candidates.append(following(solve(setting, fixed, near_kwh=coarse_kwh).energies_kwh))
    return min(candidates, key=lambda rollout: rollout.objective)
