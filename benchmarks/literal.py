"""The SMPC-FG problem as the paper prints it. It is slow and not convex, and serves as a cross-check.

Its integrals are taken one by one from partial moments, not from the closed forms that hems uses.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import casadi
import numpy as np

from hems.model.battery import Battery
from hems.model.plan import Problem
from hems.model.policy import Policy


class LiteralPlan(NamedTuple):
    cost: float
    policies: list[Policy]
    converged: bool


def solve_literal(problem: Problem) -> LiteralPlan:
    """From a cold start, with two Gaussians a step and steps of one length."""
    battery, count, mixture = problem.battery, len(problem.step_hours), problem.net_load
    solver, rows = _solver(count, float(problem.step_hours[0]), battery)
    data = np.column_stack(
        [mixture.weights, mixture.means_kw, mixture.sigmas_kw, problem.buy_per_kwh, problem.sell_per_kwh]
    )
    slowest, fastest = -battery.max_charge_kw, battery.max_discharge_kw
    result = solver(
        x0=np.tile([-0.5, 0.5, 0, 0, 0, 0, problem.energy_kwh], count),
        p=np.append(problem.energy_kwh, data.ravel()),
        lbx=np.tile([slowest, slowest, -np.inf, 0, -np.inf, 0, battery.min_energy_kwh], count),
        ubx=np.tile([fastest, fastest, 0, np.inf, 0, np.inf, battery.max_energy_kwh], count),
        lbg=np.tile([low for low, _ in rows], count),
        ubg=np.tile([high for _, high in rows], count),
    )
    steps = np.array(result["x"].nonzeros()).reshape(count, -1).tolist()
    policies = [Policy(low, high, sold + bought) for low, high, sold, bought, *_ in steps]
    return LiteralPlan(float(result["f"]), policies, solver.stats()["success"])


@cache
def _solver(count: int, hours: float, battery: Battery) -> tuple[Any, list[tuple[float, float]]]:
    variables, data = casadi.SX.sym("x", 7, count), casadi.SX.sym("p", 8, count)
    energy = first_energy = casadi.SX.sym("e")
    cost, rows = 0, []
    for k in range(count):
        low, high, sold, bought, charge, discharge, next_energy = casadi.vertsplit(variables[:, k])
        load, target = _Load(data[0:2, k], data[2:4, k], data[4:6, k]), sold + bought
        at_low, at_high = load.below(low + target), 1 - load.below(high + target)
        on_target = 1 - at_low - at_high
        battery_mean = at_low * low + load.integral(low, high, target) + at_high * high
        export = load.integral(None, sold, low) + on_target * sold + load.integral(sold, 0, high)
        imported = load.integral(0, bought, low) + on_target * bought + load.integral(bought, None, high)
        cost += hours * (data[6, k] * imported + data[7, k] * export)
        drawn = hours * (charge * battery.charge_efficiency + discharge / battery.discharge_efficiency)
        rows += [
            battery_mean - charge - discharge,
            next_energy - energy + drawn,
            charge * discharge + 1e-8,
            sold * bought + 1e-8,
            high - low,
            low - (energy - battery.max_energy_kwh) / battery.charge_efficiency / hours,
            (energy - battery.min_energy_kwh) * battery.discharge_efficiency / hours - high,
        ]
        energy = next_energy
    programme = {
        "x": casadi.vec(variables),
        "p": casadi.vertcat(first_energy, casadi.vec(data)),
        "f": cost,
        "g": casadi.vertcat(*rows),
    }
    options = {"print_time": False, "ipopt.sb": "yes", "ipopt.print_level": 0, "ipopt.max_iter": 500}
    return casadi.nlpsol("literal", "ipopt", programme, options), [(0.0, 0.0)] * 2 + [(0.0, np.inf)] * 5


class _Load(NamedTuple):
    weights: Any
    means: Any
    sigmas: Any

    def below(self, power: Any) -> Any:
        return casadi.dot(self.weights, self._cdfs(power))

    def integral(self, start: Any, end: Any, shift: Any) -> Any:
        """Of z f(z + shift) from start to end, where None is infinite."""

        def antiderivative(z: Any) -> Any:
            scores = (z + shift - self.means) / self.sigmas
            densities = casadi.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi)
            return casadi.dot(self.weights, (self.means - shift) * self._cdfs(z + shift) - self.sigmas * densities)

        upper = casadi.dot(self.weights, self.means - shift) if end is None else antiderivative(end)
        return upper if start is None else upper - antiderivative(start)

    def _cdfs(self, power: Any) -> Any:
        return (1 + casadi.erf((power - self.means) / self.sigmas / math.sqrt(2))) / 2
