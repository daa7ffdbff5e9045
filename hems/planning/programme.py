"""The convex form of the SMPC problem, in CasADi and Ipopt."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import casadi
import numpy as np

from hems.model.arrays import Floats
from hems.model.battery import Battery
from hems.planning.expectations import MIN_SIGMA_KW, gaussian_above
from hems.planning.setting import PlanningError, Setting

SOLVER = "ipopt"
_OPTIONS = {
    "print_time": False,
    "calc_lam_p": False,
    "no_nlp_grad": True,
    "ipopt.sb": "yes",
    "ipopt.print_level": 0,
    "ipopt.linear_solver": "mumps",
    "ipopt.max_iter": 300,
    "ipopt.tol": 1e-6,
    # The rest is speed: the problem is small, convex and well scaled.
    "ipopt.mu_init": 1e-2,
    "ipopt.mu_linear_decrease_factor": 0.1,
    "ipopt.barrier_tol_factor": 30,
    "ipopt.bound_push": 0.3,
    "ipopt.bound_frac": 0.1,
    "ipopt.bound_mult_init_val": 0.1,
    "ipopt.fast_step_computation": "yes",
    "ipopt.mumps_permuting_scaling": 0,
    "ipopt.mumps_scaling": 0,
    "ipopt.mumps_pivot_order": 0,
    "ipopt.mumps_mem_percent": 100,
    "ipopt.min_refinement_steps": 0,
}
_NO_LIMIT_KW = 1e4
_FIXED_SIGMA_KW = 0.02
"""A fixed step has H in its objective, where Ipopt cannot get round a sharper corner."""
_CURTAILMENT_PRICE_RATIO = 0.02
"""Curtailing costs a little more than the lost feed-in, so that it is no way round the export limit."""


class Solution(NamedTuple):
    energies_kwh: Floats
    """At the end of each step."""
    objective: float


def solve(setting: Setting, fixed: Sequence[bool], near_kwh: Floats | None = None) -> Solution:
    """The optimum; in `fixed` steps the battery holds one power.

    Without `near_kwh` a step may charge and discharge at once, so the objective is a lower bound.
    With it, each step keeps the direction that it has on that path.
    """
    problem, battery, steps = setting.problem, setting.battery, setting.steps
    count, hours, scale = len(steps), problem.step_hours, setting.price_scale
    max_import_kw, max_export_kw, lowest_kwh, highest_kwh = np.array(
        [(step.max_import_kw, step.max_export_kw, step.lowest_kwh, step.highest_kwh) for step in steps]
    ).T
    has_rules = bool(np.isfinite([max_import_kw, max_export_kw]).any())
    buy, sell = np.array([(step.buy_per_kwh, step.sell_per_kwh) for step in steps]).T
    mixture, rules = problem.net_load, problem.rules
    per_step = [hours, buy / scale, sell / scale, fixed, lowest_kwh, highest_kwh]
    constants = [
        problem.energy_kwh,
        battery.charge_efficiency,
        battery.discharge_efficiency,
        problem.wear_cost_per_kwh / scale,
        problem.terminal_value_per_kwh / scale,
        setting.excess_price_per_kwh / scale,
        min(rules.import_limit_kw, _NO_LIMIT_KW),
        min(rules.export_limit_kw, _NO_LIMIT_KW),
    ]
    least_sigma_kw = np.where(fixed, _FIXED_SIGMA_KW, MIN_SIGMA_KW)
    gaussians = [mixture.weights, mixture.means_kw, np.maximum(mixture.sigmas_kw, least_sigma_kw[:, None])]
    parameters = np.concatenate([constants, *per_step, *(array.T.ravel() for array in gaussians)])

    zeros, infinite = np.zeros(count), np.full(count, np.inf)
    max_charge_kw, max_discharge_kw = zeros + battery.max_charge_kw, zeros + battery.max_discharge_kw
    start_kwh = (lowest_kwh + highest_kwh) / 2
    rise_kwh = zeros
    if near_kwh is not None:
        start_kwh, rise_kwh = near_kwh, np.diff(near_kwh, prepend=problem.energy_kwh)
        # Burning energy pays only at a negative price, so other steps are left free.
        burning_pays = np.minimum(buy, sell) < 0
        max_charge_kw[burning_pays & (rise_kwh < 0)] = 0.0
        max_discharge_kw[burning_pays & (rise_kwh >= 0)] = 0.0

    def beyond_power_limits_kw(import_limit_kw: float, export_limit_kw: float) -> list[list[float]]:
        return [
            [step.load.above_kw(battery.max_discharge_kw + import_limit_kw) for step in steps],
            [step.load.below_kw(-battery.max_charge_kw - export_limit_kw) for step in steps],
        ]

    least_exchange_kw = beyond_power_limits_kw(0.0, 0.0)
    guess = [start_kwh, rise_kwh.clip(min=0) / hours, -rise_kwh.clip(max=0) / hours, zeros + 1, zeros + 1]
    lower: list[Any] = [lowest_kwh, zeros, zeros, *least_exchange_kw]
    upper = [highest_kwh, max_charge_kw, max_discharge_kw, infinite, infinite]
    row_lower, row_upper = [zeros] * 4, [zeros, zeros, infinite, infinite]
    if has_rules:
        guess += [zeros, zeros]
        lower += beyond_power_limits_kw(rules.import_limit_kw, rules.export_limit_kw)
        upper += [infinite, infinite]
        row_lower += [zeros, zeros, -infinite, -infinite]
        row_upper += [infinite, infinite, max_import_kw, max_export_kw]

    solver = _solver(count, mixture.weights.shape[1], any(fixed), has_rules)
    vectors = {"x0": guess, "lbx": lower, "ubx": upper, "lbg": row_lower, "ubg": row_upper}
    result = solver(p=parameters.tolist(), **{name: np.concatenate(parts).tolist() for name, parts in vectors.items()})
    statistics = solver.stats()
    if not statistics["success"]:
        raise PlanningError(f"Ipopt ended with {statistics['return_status']}")
    return Solution(np.array(result["x"].nonzeros()[:count]), float(result["f"]) * scale)


def forget_solvers() -> None:
    """For a process that plans once an hour, where memory counts for more than building the next one."""
    _solver.cache_clear()


@lru_cache(maxsize=32)
def _solver(count: int, components: int, has_fixed: bool, has_rules: bool) -> Any:
    """Built once for each shape of problem; all numbers are parameters."""
    constants = casadi.SX.sym("constants", 8)
    first_energy, eta_in, eta_out, wear, terminal, excess_price, import_limit, export_limit = casadi.vertsplit(
        constants
    )
    per_step = casadi.SX.sym("per_step", count, 6)
    hours, buy, sell, fixed, lowest, highest = casadi.horzsplit(per_step)
    gaussians = casadi.SX.sym("gaussians", count, 3 * components)
    weights, means, sigmas = casadi.horzsplit(gaussians, components)
    mean = casadi.sum2(weights * means)

    def above(power: Any) -> Any:
        return casadi.sum2(weights * gaussian_above(means - casadi.repmat(power, 1, components), sigmas, casadi))

    def below(power: Any) -> Any:
        return above(power) + power - mean

    variables = casadi.SX.sym("variables", count, 7 if has_rules else 5)
    energy, charge, discharge, imported, exported, *slacks = casadi.horzsplit(variables)
    before = casadi.vertcat(first_energy, energy)[:count]
    battery = Battery(lowest, highest, math.inf, math.inf, eta_in, eta_out)  # Power limits are bounds, not rows.
    ceiling, floor = battery.emptying_kw(before, hours), battery.filling_kw(before, hours)
    rows = [
        energy - before - hours * (charge * eta_in - discharge / eta_out),
        discharge - charge + imported - exported - mean,
        imported - above(ceiling),
        exported - below(floor),
    ]
    cost = buy * imported - sell * exported + wear * discharge
    if has_fixed:
        # One power fixes the import at H(power): this takes `imported` out of the price of the spread.
        cost += fixed * ((buy - sell) * (above(discharge - charge) - imported) + 1e-4 * imported)
    if has_rules:
        excess, curtailed = slacks
        rows += [excess - above(ceiling + import_limit), curtailed - below(floor - export_limit)]
        rows += [imported - excess, exported - curtailed]
        cost += excess_price * excess + (casadi.fmax(sell, 0) + _CURTAILMENT_PRICE_RATIO) * curtailed
    programme = {
        "x": casadi.vec(variables),
        "p": casadi.vertcat(constants, casadi.vec(per_step), casadi.vec(gaussians)),
        "f": casadi.dot(hours, cost) - terminal * energy[count - 1],
        "g": casadi.vertcat(*rows),
    }
    return casadi.nlpsol("smpc", SOLVER, programme, _OPTIONS)
