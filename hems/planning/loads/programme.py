"""Loads and battery in one convex programme: a step's flexible power f turns H(x) into H(x - f)."""

import math
from typing import Any, NamedTuple

import casadi
import numpy as np

from hems.model.battery import Battery
from hems.planning.expectations import MIN_SIGMA_KW, gaussian_above
from hems.planning.ipopt import solver_for
from hems.planning.loads.schedule import Schedule, Windows
from hems.planning.prepared import PreparedProblem
from hems.planning.programme import CURTAILMENT_PRICE_RATIO, INTERIOR_KW, NO_LIMIT_KW, mixture_above
from hems.planning.smpc import before_curve, curve_values

_STEPS_AT_A_TIME = 6
"""The number of steps is a multiple of this, so that few solvers have to be built."""
_UNMET_PRICE_RATIO = 5
"""Of the highest price: dearer than any energy, and cheaper than passing the import limit."""


class _Shape(NamedTuple):
    steps: int
    components: int
    corners: int
    needs: int
    has_grid_limits: bool


def schedule_with_battery(prepared: PreparedProblem, windows: Windows) -> Schedule:
    """Covers the steps up to the last deadline, or with the paper's problem all of them."""
    problem, count = prepared.problem, len(prepared)
    if problem.smpc_hours is not None:
        last = int(np.flatnonzero(windows.open_share.any(axis=0)).max(initial=0))
        count = min(count, _STEPS_AT_A_TIME * (last // _STEPS_AT_A_TIME + 1))
    head = prepared if count == len(prepared) else before_curve(prepared, count, curve_values(prepared, count))
    has_grid_limits = problem.rules.import_limit_kw < math.inf or prepared.has_export_limit
    shape = _Shape(
        count, problem.net_load.weights.shape[1], len(head.curve.corners_kwh), len(problem.needs), has_grid_limits
    )
    scale = prepared.price_scale + problem.wear_cost_per_kwh
    result = solver_for(_programme, shape).run(
        {"p": _parameters(head, windows, scale), **_bounds(head, windows, shape)}
    )

    powers_kw = np.zeros_like(windows.most_kw)
    powers_kw[:, :count] = result["x"][: shape.needs * count].reshape(shape.needs, count)
    marginal_per_kwh = -scale * result["lam_g"][: shape.needs]
    return Schedule(powers_kw.clip(0.0, windows.most_kw), marginal_per_kwh, result["x"][-shape.needs :])


def _parameters(head: PreparedProblem, windows: Windows, scale: float) -> list[Any]:
    problem, battery, curve, count = head.problem, head.battery, head.curve, len(head)
    hours, buy, sell, delay, lowest_kwh, highest_kwh, export_limit_kw = head.columns
    prices = np.array([problem.wear_cost_per_kwh, windows.later_per_kwh, curve.first_per_kwh]) / scale
    constants = [
        problem.energy_kwh,
        battery.max_charge_kw,
        battery.max_discharge_kw,
        battery.charge_efficiency,
        battery.discharge_efficiency,
        min(problem.rules.import_limit_kw, NO_LIMIT_KW),
        head.excess_price_per_kwh / head.price_scale,
        curve.rounding_kwh,
    ]
    # Selling above buying would make the cost concave. The battery's own plan, made afterwards, sees the true price.
    step_prices = np.array([buy, np.minimum(sell, buy), delay, windows.delay_per_kwh[:count]]) / scale
    per_step = [hours, *step_prices, lowest_kwh, highest_kwh, np.minimum(export_limit_kw, NO_LIMIT_KW)]
    mixture = problem.net_load
    sigmas_kw = np.maximum(mixture.sigmas_kw[:count].T, MIN_SIGMA_KW)
    gaussians = [*mixture.weights[:count].T, *mixture.means_kw[:count].T, *sigmas_kw]
    return [constants, prices, *per_step, *gaussians, curve.corners_kwh, curve.drops_per_kwh / scale]


def _bounds(head: PreparedProblem, windows: Windows, shape: _Shape) -> dict[str, list[Any]]:
    """The start, and the bounds on variables and rows, in the order of `_programme`."""
    battery, steps, columns = head.battery, head.steps, head.columns
    zeros, infinite, none = np.zeros(shape.steps), np.full(shape.steps, np.inf), np.zeros(shape.needs)
    most_kw = windows.most_kw[:, : shape.steps]
    powers_kw = [zeros + battery.max_charge_kw, zeros + battery.max_discharge_kw]
    # As a forbidden flow shrinks with f, which is not convex, these hold it only to what it could be without the loads.
    import_kw = [math.inf if step.rules.allow_grid_charging else step.load.above_kw(0.0) for step in steps]
    export_kw = [step.max_export_kw for step in steps]
    above_rows = 9 if shape.has_grid_limits else 5
    return {
        "x0": [
            np.zeros(most_kw.size),
            zeros,
            (columns.lowest_kwh + columns.highest_kwh) / 2,
            *[zeros + 1] * 6,
            none,
            none,
        ],
        "lbx": [np.zeros(most_kw.size), -infinite, columns.lowest_kwh, *[zeros] * 6, none, none],
        "ubx": [*most_kw, infinite, columns.highest_kwh, *powers_kw, *[infinite] * 4, windows.later_kwh, none + np.inf],
        "lbg": [windows.energy_kwh, *[zeros] * (3 + above_rows), *[-infinite] * 3],
        "ubg": [
            windows.energy_kwh,
            *[zeros] * 3,
            *[infinite] * above_rows,
            *(np.array([import_kw, export_kw]) + INTERIOR_KW),
            zeros + head.problem.rules.import_limit_kw + INTERIOR_KW,
        ],
    }


def _programme(shape: _Shape) -> dict[str, Any]:
    count, components = shape.steps, shape.components
    constants = casadi.MX.sym("constants", 11)
    first_energy, max_charge, max_discharge, eta_in, eta_out, import_limit, excess_price, rounding, *prices = (
        casadi.vertsplit(constants)
    )
    wear, later_price, first_worth = prices
    per_step = casadi.MX.sym("per_step", count, 8)
    hours, buy, sell, delay, load_delay, lowest, highest, export_limit = casadi.horzsplit(per_step)
    gaussians = casadi.MX.sym("gaussians", count, 3 * components)
    weights, means, sigmas = casadi.horzsplit(gaussians, components)
    corners, drops = casadi.MX.sym("corners", shape.corners), casadi.MX.sym("drops", shape.corners)

    powers, flows = casadi.MX.sym("powers", count, shape.needs), casadi.MX.sym("flows", count, 8)
    later, unmet = casadi.MX.sym("later", shape.needs), casadi.MX.sym("unmet", shape.needs)
    flexible, energy, charge, discharge, imported, exported, excess, curtailed = casadi.horzsplit(flows)
    mean = casadi.sum2(weights * means) + flexible

    def above(power: Any) -> Any:
        return mixture_above(weights, means, sigmas, power - flexible)

    def below(power: Any) -> Any:
        return above(power) + power - mean

    before = casadi.vertcat(first_energy, energy)[:count]
    battery = Battery(lowest, highest, max_charge, max_discharge, eta_in, eta_out)
    ceilings, floors = (
        [max_discharge, battery.emptying_kw(before, hours)],
        [-max_charge, *battery.filling_kw(before, hours)],
    )
    rows = [
        powers.T @ hours + later + unmet,
        flexible - casadi.sum2(powers),
        energy - before - hours * (charge * eta_in - discharge / eta_out),
        discharge - charge + imported - exported - mean,
        discharge + imported - above(0),
        *(imported - above(ceiling) for ceiling in ceilings),
        *(exported - below(floor) for floor in floors),
    ]
    if shape.has_grid_limits:
        rows += [excess - above(ceiling + import_limit) for ceiling in ceilings]
        rows += [curtailed - below(floor - export_limit) for floor in floors]
    rows += [imported - excess - flexible, exported - curtailed, imported - excess]

    cost = buy * imported - sell * exported + wear * discharge + delay * charge + load_delay * flexible
    cost += excess_price * excess + (casadi.fmax(sell, 0) + CURTAILMENT_PRICE_RATIO) * curtailed
    left = energy[count - 1]
    worth = first_worth * left - casadi.dot(drops, gaussian_above(left - corners, rounding, casadi))
    return {
        "x": casadi.vertcat(casadi.vec(powers), casadi.vec(flows), later, unmet),
        "p": casadi.vertcat(constants, casadi.vec(per_step), casadi.vec(gaussians), corners, drops),
        "f": casadi.dot(hours, cost) + casadi.sum1(later_price * later + _UNMET_PRICE_RATIO * unmet) - worth,
        "g": casadi.vertcat(*rows),
    }
