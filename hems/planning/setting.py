"""A problem worked out into what every planner needs, step by step."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hems.model.battery import Battery
from hems.model.errors import HemsError
from hems.model.plan import Problem
from hems.model.policy import clip
from hems.model.rules import Rules
from hems.model.time import HOUR_S
from hems.planning.expectations import StepLoad, step_loads

_EXCESS_PRICE_RATIO = 10
"""A kWh over the import limit counts as this many at the highest price."""
_TILT_PER_HOUR = 5e-5
"""Of the highest price. Later hours are made this much cheaper to buy in and better to sell in, so that
among equal plans self-consumption wins: use the battery now, and store PV now."""


class PlanningError(HemsError):
    """No plan that can be trusted was found."""


@dataclass(frozen=True, slots=True)
class Step:
    hours: float
    load: StepLoad
    buy_per_kwh: float
    """Like the next, tilted to break ties. The bill is made with the problem's own prices."""
    sell_per_kwh: float
    lowest_kwh: float
    """With `highest_kwh`, the range that the stored energy must be in when the step ends."""
    highest_kwh: float
    max_import_kw: float
    """With `max_export_kw`, the largest mean that any policy within the rules can cause on purpose."""
    max_export_kw: float


@dataclass(frozen=True, slots=True)
class Setting:
    problem: Problem
    battery: Battery
    """The reserve is its lower energy limit."""
    steps: tuple[Step, ...]
    price_scale: float
    """The largest price, whatever its sign."""
    wanted_steps: int | None = None
    """How many steps need a policy. The optimisation always covers all."""

    @property
    def excess_price_per_kwh(self) -> float:
        return _EXCESS_PRICE_RATIO * self.price_scale

    def power_range_kw(self, step: Step, energy_kwh: float) -> tuple[float, float]:
        """The widest interval that ends the step inside its energy range, as far as the battery can."""
        battery = self.battery
        floor_kw, ceiling_kw = (battery.floor_kw(energy_kwh, step.hours), battery.ceiling_kw(energy_kwh, step.hours))
        low_kw = battery.power_to_reach_kw(energy_kwh, step.highest_kwh, step.hours)
        high_kw = battery.power_to_reach_kw(energy_kwh, step.lowest_kwh, step.hours)
        return clip(low_kw, floor_kw, ceiling_kw), clip(high_kw, floor_kw, ceiling_kw)


def setting_of(problem: Problem, full_after_step: int | None = None) -> Setting:
    """A battery outside its limits gets energy ranges that lead back as fast as the rules allow.

    With `full_after_step`, the ranges also lead to a full battery at the end of that step.
    """
    rules = problem.rules
    reserve_kwh = clip(rules.reserve_kwh, problem.battery.min_energy_kwh, problem.battery.max_energy_kwh)
    battery = replace(problem.battery, min_energy_kwh=reserve_kwh)
    steps, rises_kwh = [], []
    reachable_up_kwh = reachable_down_kwh = problem.energy_kwh
    price_scale = max(float(np.abs([problem.buy_per_kwh, problem.sell_per_kwh]).max()), 1e-3)
    tilt = _TILT_PER_HOUR * price_scale * (problem.edges_s[:-1] - problem.edges_s[0]) / HOUR_S
    tilt = np.minimum(tilt, np.abs(problem.buy_per_kwh - problem.sell_per_kwh) / 4)  # It never swaps the two.
    prices = zip((problem.buy_per_kwh - tilt).tolist(), (problem.sell_per_kwh + tilt).tolist(), strict=True)
    for hours, load, (buy, sell) in zip(problem.step_hours.tolist(), step_loads(problem.net_load), prices, strict=True):
        max_import_kw, max_export_kw = _largest_exchange_kw(load, battery, rules)
        charge_kw = min(max_import_kw - load.mean_kw + load.below_kw(-battery.max_charge_kw), battery.max_charge_kw)
        discharge_kw = max_export_kw + load.mean_kw - load.above_kw(battery.max_discharge_kw)
        rises_kwh.append(max(charge_kw, 0.0) * hours * battery.charge_efficiency)
        reachable_up_kwh += rises_kwh[-1]
        reachable_down_kwh -= clip(discharge_kw, 0.0, battery.max_discharge_kw) * hours / battery.discharge_efficiency
        lowest_kwh = min(battery.min_energy_kwh, reachable_up_kwh)
        highest_kwh = max(battery.max_energy_kwh, reachable_down_kwh)
        steps.append(Step(hours, load, buy, sell, lowest_kwh, highest_kwh, max_import_kw, max_export_kw))

    if full_after_step is not None:
        needed_kwh = min(battery.max_energy_kwh, problem.energy_kwh + sum(rises_kwh[: full_after_step + 1]))
        for k in range(full_after_step, -1, -1):
            steps[k] = replace(steps[k], lowest_kwh=max(steps[k].lowest_kwh, needed_kwh))
            needed_kwh -= rises_kwh[k]

    return Setting(problem, battery, tuple(steps), price_scale)


def _largest_exchange_kw(load: StepLoad, battery: Battery, rules: Rules) -> tuple[float, float]:
    def largest_kw(beyond_kw: Callable[[float], float], battery_kw: float, limit_kw: float) -> float:
        if battery_kw != 0 and math.isinf(limit_kw):
            return math.inf
        return beyond_kw(battery_kw) - beyond_kw(battery_kw + limit_kw)

    hardest_charge_kw = -battery.max_charge_kw if rules.allow_grid_charging else 0.0
    hardest_discharge_kw = battery.max_discharge_kw if rules.allow_battery_export else 0.0
    return (
        largest_kw(load.above_kw, hardest_charge_kw, rules.import_limit_kw),
        largest_kw(load.below_kw, hardest_discharge_kw, -rules.export_limit_kw),
    )
