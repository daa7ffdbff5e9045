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
from hems.planning.prepared import PlanningError, PreparedProblem
from hems.planning.programme import Solution, solve
from hems.planning.recovery import policy_exchanging, policy_reaching
from hems.planning.rollout import Chooser, Rollout, roll_out
from hems.planning.sdp import Values, backward_values, best_interval, samples_of_kw

_CURVE_LEVELS = 41
_WIDENING = 1.15
"""Few samples have short tails, and errors also move together over a whole day. Both hide spread in the day's sum."""
_OPTIMAL_WITHIN_KWH = 2e-3
"""A plan is optimal if it misses the lower bound by less than this much energy at the highest price."""


def plan_fixed_grid(prepared: PreparedProblem) -> Rollout:
    """The first `smpc_hours` by SMPC. A dynamic programme gives the curve at their end, and the policies after it."""
    problem = prepared.problem
    head_end_s = problem.edges_s[0] + HOUR_S * (problem.smpc_hours or math.inf)
    count = max(1, int(problem.edges_s.searchsorted(head_end_s - 1)))
    if count >= len(prepared):
        return plan_papers_form(prepared, fixed_battery=False)
    values = curve_values(prepared, first_step=1)
    head = before_curve(prepared, count, values)
    planned = _head_policies(head, prepared.has_convex_prices())
    begun = roll_out(head, _guarded(head, planned, values), with_corridors=True)
    return roll_out(prepared, partial(best_interval, prepared, values), with_corridors=True, begun=begun)


def curve_values(prepared: PreparedProblem, first_step: int) -> Values:
    recursion = convex_values if applies_to(prepared, first_step) else backward_values
    samples_kw = samples_of_kw(prepared.problem)
    if samples_kw.shape[1] % 3 == 0:
        samples_kw = thinned(samples_kw)
    median_kw = samples_kw[:, samples_kw.shape[1] // 2, None]
    return recursion(prepared, median_kw + _WIDENING * (samples_kw - median_kw), _CURVE_LEVELS, first_step)


def before_curve(prepared: PreparedProblem, count: int, values: Values) -> PreparedProblem:
    """The first `count` steps, with the curve that prices the rest."""
    by_sample = values.after[count - 1]
    return prepared.head(count, Curve.through(values.levels_kwh, by_sample.sum(axis=0) / len(by_sample)))


def _guarded(head: PreparedProblem, planned: Chooser, values: Values) -> Chooser:
    """SMPC prices all of a step's energy as at its expected end, so it would spend the last kWh on a rare peak.

    The guard stops following the load where energy or room is worth more later. It neither starts nor ends a trade.
    """

    def choose(k: int, energy_kwh: float) -> Policy:
        policy, step = planned(k, energy_kwh), head.steps[k]
        if step.sell_per_kwh > step.buy_per_kwh:
            return policy
        guard = best_interval(head, values, k, energy_kwh)
        high_kw = min(policy.battery_high_kw, max(guard.battery_high_kw, policy.battery_low_kw, 0.0))
        return Policy(max(policy.battery_low_kw, min(guard.battery_low_kw, high_kw, 0.0)), high_kw)

    return choose


def _head_policies(head: PreparedProblem, is_convex: bool) -> Chooser:
    fixed = _inverted(head)
    if is_convex:
        return _exchanging(head, solve(head, fixed), fixed)
    coarse_kwh = cheapest_path_kwh(head, fixed)
    with suppress(PlanningError):  # The coarse plan is sound without the polish.
        return _exchanging(head, solve(head, fixed, near_kwh=coarse_kwh), fixed)
    return _reaching(head, coarse_kwh, fixed)


def plan_papers_form(prepared: PreparedProblem, fixed_battery: bool) -> Rollout:
    inverted, is_convex = _inverted(prepared), prepared.has_convex_prices()
    fixed = [fixed_battery or one for one in inverted]

    def following(energies_kwh: Floats) -> Rollout:
        choose = _reaching(prepared, energies_kwh, fixed)
        return roll_out(prepared, choose, with_corridors=not fixed_battery, whole=not is_convex)

    def objective(rollout: Rollout) -> float:
        return rollout.objective - prepared.curve.worth(rollout.steps[-1].end_energy_kwh)

    candidates = []
    if not any(inverted):
        relaxed = solve(prepared, fixed)
        candidates.append(following(relaxed.energies_kwh))
        if is_convex or objective(candidates[0]) - relaxed.objective < _OPTIMAL_WITHIN_KWH * prepared.price_scale:
            return candidates[0]

    coarse_kwh = cheapest_path_kwh(prepared, fixed)
    candidates.append(following(coarse_kwh))
    with suppress(PlanningError):
        candidates.append(following(solve(prepared, fixed, near_kwh=coarse_kwh).energies_kwh))
    return min(candidates, key=objective)


def _inverted(prepared: PreparedProblem) -> list[bool]:
    """Where selling pays more than buying costs, following the load only gives that spread away."""
    return [step.sell_per_kwh > step.buy_per_kwh for step in prepared.steps]


def _reaching(prepared: PreparedProblem, energies_kwh: Floats, fixed: list[bool]) -> Chooser:
    planned_kwh = energies_kwh.tolist()
    return lambda k, energy_kwh: policy_reaching(prepared, prepared.steps[k], energy_kwh, planned_kwh[k], fixed[k])


def _exchanging(prepared: PreparedProblem, solution: Solution, fixed: list[bool]) -> Chooser:
    def choose(k: int, energy_kwh: float) -> Policy:
        step = prepared.steps[k]
        if fixed[k]:
            return policy_reaching(prepared, step, energy_kwh, float(solution.energies_kwh[k]), fixed=True)
        return policy_exchanging(prepared, step, energy_kwh, float(solution.import_kw[k]), float(solution.export_kw[k]))

    return choose
