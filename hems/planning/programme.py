"""The convex form of the SMPC problem, in CasADi's symbols."""

import math
from collections.abc import Sequence
from dataclasses import astuple
from typing import Any, NamedTuple

import casadi
import numpy as np

from hems.model.arrays import Floats
from hems.model.battery import Battery, Taper
from hems.model.policy import clip
from hems.planning.expectations import MIN_SIGMA_KW, gaussian_above
from hems.planning.ipopt import solver_for
from hems.planning.prepared import PreparedProblem
from hems.planning.stretches import stretches_of

NO_LIMIT_KW = 1e4
INTERIOR_KW = 1e-5
"""Keeps two bounds apart where a rule forbids a flow that is not expected anyway."""
_FIXED_SIGMA_KW = 0.02
"""A fixed step has H in its objective, where Ipopt cannot get round a sharper corner."""
CURTAILMENT_PRICE_RATIO = 0.02
"""Curtailing costs a little more than the lost feed-in, so that it is no way round the export limit."""
_USUAL_SPREAD, _USUAL_WEAR = 0.3, 0.05
"""As shares of the largest price: what a kWh through the grid, and one through the battery, cost more than none."""


class Solution(NamedTuple):
    energies_kwh: Floats
    """At the end of each step."""
    import_kw: Floats
    export_kw: Floats
    """With what is curtailed."""
    objective: float


class _Shape(NamedTuple):
    """What a solver is built for. All numbers are parameters."""

    steps: int
    components: int
    corners: int
    has_taper: bool
    has_fixed: bool
    has_slacks: bool
    """Grid limits, and rules that may stand against a forced flow, are priced so that no problem is infeasible."""

    @property
    def stretches(self) -> int:
        return max(self.steps - 2, 0) if self.corners else 0


def solve(prepared: PreparedProblem, fixed: Sequence[bool], near_kwh: Floats | None = None) -> Solution:
    """The optimum; in `fixed` steps the battery holds one power.

    Without `near_kwh` a step may charge and discharge at once, so the objective is a lower bound.
    With it, each step keeps the direction that it has on that path.
    """
    has_grid_limits = prepared.problem.rules.import_limit_kw < math.inf or prepared.has_export_limit
    has_rules = any(min(step.max_import_kw, step.max_export_kw) < math.inf for step in prepared.steps)
    shape = _Shape(
        len(prepared),
        prepared.problem.net_load.weights.shape[1],
        len(prepared.curve.corners_kwh),
        prepared.battery.taper is not None,
        any(fixed),
        has_grid_limits or (has_rules and (prepared.forces_flow() or any(fixed))),
    )
    # Only where there is one optimum may the start be chosen for speed.
    is_convex = near_kwh is None and not shape.has_fixed and prepared.curve.is_concave
    inputs = {"p": _parameters(prepared, shape, fixed), **_bounds(prepared, shape, fixed, near_kwh)}
    start = _self_consumption(prepared, shape) if is_convex and shape.corners else None
    result = solver_for(_programme, shape).run(inputs, guess_from=start)
    energies_kwh, _, _, import_kw, export_kw, *_ = result["x"].reshape(-1, shape.steps)
    return Solution(energies_kwh, import_kw, export_kw, float(result["f"][0]) * prepared.price_scale)


def _parameters(prepared: PreparedProblem, shape: _Shape, fixed: Sequence[bool]) -> list[Any]:
    """In the order of `_programme`, with prices as shares of the largest."""
    problem, battery, curve, scale = prepared.problem, prepared.battery, prepared.curve, prepared.price_scale
    hours, buy, sell, delay, lowest_kwh, highest_kwh, export_limit_kw = prepared.columns
    constants = [
        problem.energy_kwh,
        battery.charge_efficiency,
        battery.discharge_efficiency,
        problem.wear_cost_per_kwh / scale,
        prepared.excess_price_per_kwh / scale,
        min(problem.rules.import_limit_kw, NO_LIMIT_KW),
        curve.first_per_kwh / scale,
        curve.rounding_kwh,
    ]
    limits = lowest_kwh, highest_kwh, np.minimum(export_limit_kw, NO_LIMIT_KW)
    per_step = [hours, buy / scale, sell / scale, delay / scale, fixed, *limits]
    mixture, count = problem.net_load, len(prepared)
    sigmas_kw = np.maximum(mixture.sigmas_kw[:count], [[_FIXED_SIGMA_KW if one else MIN_SIGMA_KW] for one in fixed])
    gaussians = [part.ravel("F") for part in (mixture.weights[:count], mixture.means_kw[:count], sigmas_kw)]
    if battery.taper:
        constants += astuple(battery.taper)
    stretches = [part.ravel("F") for part in stretches_of(prepared)] if shape.stretches else []
    return [constants, *per_step, *gaussians, curve.corners_kwh, curve.drops_per_kwh / scale, *stretches]


def _bounds(
    prepared: PreparedProblem, shape: _Shape, fixed: Sequence[bool], near_kwh: Floats | None
) -> dict[str, list[Any]]:
    """The start, and the bounds on variables and rows, in the order of `_programme`."""
    battery, steps = prepared.battery, prepared.steps
    hours, buy, sell, _, lowest_kwh, highest_kwh, _ = prepared.columns
    zeros, infinite = np.zeros(shape.steps), np.full(shape.steps, np.inf)
    max_charge_kw, max_discharge_kw = zeros + battery.max_charge_kw, zeros + battery.max_discharge_kw
    guess = [(lowest_kwh + highest_kwh) / 2, zeros, zeros, zeros + 1, zeros + 1]
    is_gross = np.logical_not(fixed) & bool(shape.corners)
    deficit_kw = is_gross * [step.load.above_kw(0.0) for step in steps]
    if near_kwh is not None:
        rise_kwh = np.diff(near_kwh, prepend=prepared.problem.energy_kwh)
        guess[:3] = near_kwh, rise_kwh.clip(min=0) / hours, -rise_kwh.clip(max=0) / hours
        burning_pays = np.minimum(buy, sell) < 0  # Other steps are left free.
        # Against its direction, a step before the curve may still follow its load.
        surplus_kw = is_gross * [step.load.below_kw(0.0) for step in steps]
        np.minimum(max_charge_kw, surplus_kw, out=max_charge_kw, where=burning_pays & (rise_kwh < 0))
        np.minimum(max_discharge_kw, deficit_kw, out=max_discharge_kw, where=burning_pays & (rise_kwh >= 0))

    lower: list[Any] = [lowest_kwh, zeros, zeros]
    lower.append([step.load.above_kw(battery.max_discharge_kw) for step in steps])
    lower.append([step.load.below_kw(-battery.max_charge_kw) for step in steps])
    upper: list[Any] = [highest_kwh, max_charge_kw, max_discharge_kw]
    limit_rows = 2 + 2 * shape.has_taper
    row_lower, row_upper = [zeros] * (2 + limit_rows), [zeros] * 2 + [infinite] * limit_rows
    if shape.corners:
        row_lower += [deficit_kw - INTERIOR_KW, np.full(2 * shape.stretches, -INTERIOR_KW)]
        row_upper += [infinite, np.full(2 * shape.stretches, np.inf)]
    most_exchange_kw = [
        [step.max_import_kw + INTERIOR_KW for step in steps],
        [step.max_export_kw + INTERIOR_KW for step in steps],
    ]
    if shape.has_slacks:
        guess += [zeros, zeros]
        lower.append([step.load.above_kw(battery.max_discharge_kw + step.rules.import_limit_kw) for step in steps])
        lower.append([step.load.below_kw(-battery.max_charge_kw - step.rules.export_limit_kw) for step in steps])
        upper += [infinite] * 4
        row_lower += [zeros] * (2 + shape.has_taper) + [-infinite] * 2
        row_upper += [infinite] * (2 + shape.has_taper) + [np.array(most_kw) for most_kw in most_exchange_kw]
    else:
        upper += most_exchange_kw
    return {"x0": guess, "lbx": lower, "ubx": upper, "lbg": row_lower, "ubg": row_upper}


def _self_consumption(prepared: PreparedProblem, shape: _Shape) -> dict[str, list[float]]:
    """The leading variables and multipliers of following the load. It is often the optimum, and seldom far from it.

    A negative multiplier says that a lower bound holds, which saves the search for it.
    """
    battery, energy_kwh = prepared.battery, prepared.problem.energy_kwh
    energies_kwh, by_energy, by_room = [], [], []
    for step in prepared.steps:
        by_energy.append(battery.emptying_kw(energy_kwh, step.hours) < battery.max_discharge_kw)
        by_room.append(battery.filling_kw(energy_kwh, step.hours)[0] > -battery.max_charge_kw)
        energy_kwh = clip(energy_kwh - step.hours * step.load.mean_kw, step.lowest_kwh, step.highest_kwh)
        energies_kwh.append(energy_kwh)
    free = [0.0] * shape.steps
    on_rows = [-_USUAL_SPREAD * holds for holds in by_energy + by_room]
    on_powers = [-_USUAL_SPREAD * (not holds) for holds in by_energy + by_room]
    on_gross = [-_USUAL_WEAR] * shape.steps
    return {
        "x0": energies_kwh,
        "lam_x0": 3 * free + on_powers,
        "lam_g0": 2 * free + on_rows + 2 * shape.has_taper * free + on_gross,
    }


def mixture_above(weights: Any, means: Any, sigmas: Any, level: Any) -> Any:
    """H(level) as a symbol, with a row per mixture."""
    return casadi.sum2(weights * gaussian_above(means - casadi.repmat(level, 1, means.shape[1]), sigmas, casadi))


def _programme(shape: _Shape) -> dict[str, Any]:
    count, components = shape.steps, shape.components
    constants = casadi.MX.sym("constants", 8 + 3 * shape.has_taper)
    first_energy, eta_in, eta_out, wear, excess_price, import_limit, first_worth, rounding, *taper = casadi.vertsplit(
        constants
    )
    per_step = casadi.MX.sym("per_step", count, 8)
    hours, buy, sell, delay, fixed, lowest, highest, export_limit = casadi.horzsplit(per_step)
    gaussians = casadi.MX.sym("gaussians", count, 3 * components)
    weights, means, sigmas = casadi.horzsplit(gaussians, components)
    corners, drops = casadi.MX.sym("corners", shape.corners), casadi.MX.sym("drops", shape.corners)
    mean = casadi.sum2(weights * means)

    def above(power: Any) -> Any:
        return mixture_above(weights, means, sigmas, power)

    def below(power: Any) -> Any:
        return above(power) + power - mean

    variables = casadi.MX.sym("variables", count, 7 if shape.has_slacks else 5)
    energy, charge, discharge, imported, exported, *slacks = casadi.horzsplit(variables)
    before = casadi.vertcat(first_energy, energy)[:count]
    # The power limits are bounds, not rows.
    battery = Battery(lowest, highest, math.inf, math.inf, eta_in, eta_out, Taper(*taper) if taper else None)
    ceiling, floors = battery.emptying_kw(before, hours), battery.filling_kw(before, hours)
    rows = [
        energy - before - hours * (charge * eta_in - discharge / eta_out),
        discharge - charge + imported - exported - mean,
        imported - above(ceiling),
        *(exported - below(floor) for floor in floors),
        *(discharge - charge - floor for floor in floors[1:]),
    ]
    if shape.corners:
        # Load that is not imported is discharged, even in a step that charges on average, and so has losses and wear.
        rows.append(discharge + imported)
    stretches = casadi.MX.sym("stretches", shape.stretches, 2 * components + 1)
    if shape.stretches:
        # Over a stretch of steps, too, the grid gets at least what the energy or room at its start cannot take.
        sums, spreads, leeway = casadi.horzsplit(stretches, [0, components, 2 * components, 2 * components + 1])
        summing, shares = casadi.sparsify(casadi.DM(np.triu(np.ones((count, count)))[1:-1])), weights[1:-1, :]
        stored, room = (ceiling * hours)[1:-1], (floors[0] * hours)[1:-1]
        rows.append(summing @ (hours * imported) + leeway - mixture_above(shares, sums, spreads, stored))
        rows.append(summing @ (hours * exported) + leeway - mixture_above(shares, -sums, spreads, -room))
    cost = buy * imported - sell * exported + wear * discharge + delay * charge
    if shape.has_fixed:
        # One power fixes the import at H(power): this takes `imported` out of the price of the spread.
        cost += fixed * ((buy - sell) * (above(discharge - charge) - imported) + 1e-4 * imported)
    if shape.has_slacks:
        excess, curtailed = slacks
        rows += [excess - above(ceiling + import_limit), *(curtailed - below(floor - export_limit) for floor in floors)]
        rows += [imported - excess, exported - curtailed]
        cost += excess_price * excess + (casadi.fmax(sell, 0) + CURTAILMENT_PRICE_RATIO) * curtailed
    left = energy[count - 1]
    worth = first_worth * left - casadi.dot(drops, gaussian_above(left - corners, rounding, casadi))
    return {
        "x": casadi.vec(variables),
        "p": casadi.vertcat(
            constants, casadi.vec(per_step), casadi.vec(gaussians), corners, drops, casadi.vec(stretches)
        ),
        "f": casadi.dot(hours, cost) - worth,
        "g": casadi.vertcat(*rows),
    }
