"""A problem worked out into what every planner needs, step by step."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hems.model.arrays import Floats
from hems.model.battery import Battery
from hems.model.errors import HemsError
from hems.model.plan import Problem
from hems.model.policy import clip
from hems.model.rules import Rules
from hems.model.time import HOUR_S
from hems.planning.curve import Curve
from hems.planning.expectations import StepLoad, step_load

_EXCESS_PRICE_RATIO = 10
"""A kWh over the import limit counts as this many at the highest price."""
_TILT_PER_HOUR = 5e-5
"""Of the highest price. Later hours are made this much cheaper to buy in and better to sell in, so that
among equal plans self-consumption wins: use the battery now, and store PV now."""


class PlanningError(HemsError):
    """No plan that can be trusted was found."""


class Columns(NamedTuple):
    """What `Step` holds, with a value for each step."""

    hours: Floats
    buy_per_kwh: Floats
    sell_per_kwh: Floats
    delay_per_kwh: Floats
    lowest_kwh: Floats
    highest_kwh: Floats
    export_limit_kw: Floats


@dataclass(frozen=True, slots=True)
class Step:
    hours: float
    buy_per_kwh: float
    """Like the next, tilted to break ties. The bill is made with the problem's own prices."""
    sell_per_kwh: float
    delay_per_kwh: float
    """A small cost of charging that grows with time, so that of equally cheap hours the first is used."""
    lowest_kwh: float
    """With `highest_kwh`, the range that the stored energy must be in when the step ends."""
    highest_kwh: float
    load: StepLoad
    rules: Rules
    """Its export limit is also what the inverter's rating leaves."""
    max_import_kw: float
    """With `max_export_kw`, the largest mean that any policy within the rules can cause on purpose."""
    max_export_kw: float


@dataclass(frozen=True)
class PreparedProblem:
    problem: Problem
    battery: Battery
    """The reserve is its lower energy limit."""
    columns: Columns
    """For the problem's steps, or only the first of them."""
    curve: Curve
    """Prices the energy that is left after them."""
    price_scale: float
    """The largest price, whatever its sign."""
    wanted_steps: int | None = None
    """How many steps need a policy. The optimisation always covers all."""
    _steps: dict[int, Step] = field(default_factory=dict, init=False, repr=False, compare=False)

    def __len__(self) -> int:
        return len(self.columns.hours)

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        return tuple(map(self.step, range(len(self))))

    def step(self, k: int) -> Step:
        """Worked out when it is first needed, since a backtest follows only a plan's first steps."""
        if k not in self._steps:
            hours, buy, sell, delay, lowest_kwh, highest_kwh, export_limit_kw = (float(one[k]) for one in self.columns)
            rules, load = self.problem.rules, step_load(self.problem.net_load, k)
            if export_limit_kw != rules.export_limit_kw:
                rules = replace(rules, export_limit_kw=export_limit_kw)
            if self.withholds_pv(k):
                rules = replace(rules, allow_battery_export=False)
            exchange_kw = _largest_exchange_kw(load, self.battery, rules)
            self._steps[k] = Step(hours, buy, sell, delay, lowest_kwh, highest_kwh, load, rules, *exchange_kw)
        return self._steps[k]

    def withholds_pv(self, k: int) -> bool:
        """In such a step, what would be exported is curtailed, and so sells at 0."""
        return self.problem.rules.curtail_at_negative_prices and bool(self.problem.sell_per_kwh[k] < 0)

    @property
    def excess_price_per_kwh(self) -> float:
        return _EXCESS_PRICE_RATIO * self.price_scale

    @property
    def tilt_per_kwh(self) -> Floats:
        return _tilt_per_kwh(self.problem, self.price_scale)

    @property
    def has_export_limit(self) -> bool:
        return bool(self.columns.export_limit_kw[0] < math.inf)

    def head(self, count: int, curve: Curve) -> "PreparedProblem":
        """The first steps, with a curve in place of the rest."""
        return replace(self, columns=Columns(*(column[:count] for column in self.columns)), curve=curve)

    def forces_flow(self, first_step: int = 0) -> bool:
        """Whether some step's energy range is not simply the battery's, or does not hold the present energy."""
        columns, low_kwh, high_kwh = self.columns, self.battery.min_energy_kwh, self.battery.max_energy_kwh
        is_plain = (columns.lowest_kwh[first_step:] == low_kwh) & (columns.highest_kwh[first_step:] == high_kwh)
        return not (is_plain.all() and (first_step > 0 or low_kwh <= self.problem.energy_kwh <= high_kwh))

    def has_convex_prices(self, first_step: int = 0) -> bool:
        """Selling never pays more than buying costs, and no price is so low that turning power into heat pays."""
        buy, sell = self.columns.buy_per_kwh[first_step:], self.columns.sell_per_kwh[first_step:]
        eta_in, eta_out = self.battery.charge_efficiency, self.battery.discharge_efficiency
        burning_per_kwh = sell.min() * (1 / eta_in - eta_out) + self.problem.wear_cost_per_kwh * eta_out
        return bool((sell <= buy).all() and burning_per_kwh >= 0)

    def power_range_kw(self, step: Step, energy_kwh: float) -> tuple[float, float]:
        """The widest interval that ends the step inside its energy range, as far as the battery can."""
        battery = self.battery
        floor_kw, ceiling_kw = (battery.floor_kw(energy_kwh, step.hours), battery.ceiling_kw(energy_kwh, step.hours))
        low_kw = battery.power_to_reach_kw(energy_kwh, step.highest_kwh, step.hours)
        high_kw = battery.power_to_reach_kw(energy_kwh, step.lowest_kwh, step.hours)
        return clip(low_kw, floor_kw, ceiling_kw), clip(high_kw, floor_kw, ceiling_kw)


def prepare_problem(
    problem: Problem, full_after_step: int | None = None, wanted_steps: int | None = None
) -> PreparedProblem:
    """A battery outside its limits gets energy ranges that lead back as fast as the rules allow.

    With `full_after_step`, the ranges also lead to a full battery at the end of that step.
    """
    rules = problem.rules
    reserve_kwh = clip(rules.reserve_kwh, problem.battery.min_energy_kwh, problem.battery.max_energy_kwh)
    discharge_kw = min(problem.battery.max_discharge_kw, rules.ac_limit_kw)
    battery = replace(problem.battery, min_energy_kwh=reserve_kwh, max_discharge_kw=discharge_kw)
    hours, buy, sell = problem.step_hours, problem.buy_per_kwh, problem.sell_per_kwh
    if rules.curtail_at_negative_prices:
        sell = np.maximum(sell, 0.0)
    house_kw = np.zeros(len(hours)) if problem.house_kw is None else problem.house_kw
    export_limit_kw = np.minimum(rules.export_limit_kw, np.maximum(rules.ac_limit_kw - house_kw, 0.0))
    price_scale = max(float(np.abs([buy, sell]).max()), 1e-3)
    full_tilt = _tilt_per_kwh(problem, price_scale)
    tilt = np.minimum(full_tilt, np.abs(buy - sell) / 4)  # It never swaps the two.
    # The paper's problem has no forecast that can be wrong, and so no reason to hurry.
    delay = full_tilt * (0 if problem.smpc_hours is None else 2)
    limits_kwh = np.full(len(hours), battery.min_energy_kwh), np.full(len(hours), battery.max_energy_kwh)
    columns = Columns(hours, buy - tilt, sell + tilt, delay, *limits_kwh, export_limit_kw)
    prepared = PreparedProblem(
        problem, battery, columns, Curve(problem.terminal_value_per_kwh), price_scale, wanted_steps
    )
    if full_after_step is None and battery.min_energy_kwh <= problem.energy_kwh <= battery.max_energy_kwh:
        return prepared
    lowest_kwh, highest_kwh = _energy_ranges_kwh(prepared, full_after_step)
    return replace(prepared, columns=columns._replace(lowest_kwh=lowest_kwh, highest_kwh=highest_kwh))


def _tilt_per_kwh(problem: Problem, price_scale: float) -> Floats:
    return np.asarray((problem.edges_s[:-1] - problem.edges_s[0]) * (_TILT_PER_HOUR * price_scale / HOUR_S))


def _energy_ranges_kwh(prepared: PreparedProblem, full_after_step: int | None) -> tuple[Floats, Floats]:
    battery, rises_kwh, falls_kwh = prepared.battery, [], []
    for step in prepared.steps:
        load = step.load
        charge_kw = step.max_import_kw - load.mean_kw + load.below_kw(-battery.max_charge_kw)
        discharge_kw = step.max_export_kw + load.mean_kw - load.above_kw(battery.max_discharge_kw)
        rises_kwh.append(-battery.drawn_kwh(-clip(charge_kw, 0.0, battery.max_charge_kw), step.hours))
        falls_kwh.append(battery.drawn_kwh(clip(discharge_kw, 0.0, battery.max_discharge_kw), step.hours))
    most_kwh, energy_kwh = np.zeros(len(prepared)), prepared.problem.energy_kwh
    for k, step in enumerate(prepared.steps):
        floor_kw = battery.floor_kw(energy_kwh, step.hours)
        most_kwh[k] = energy_kwh = min(
            energy_kwh + rises_kwh[k], battery.energy_after_kwh(energy_kwh, floor_kw, step.hours)
        )
    least_kwh = prepared.problem.energy_kwh - np.cumsum(falls_kwh)
    lowest_kwh = np.minimum(battery.min_energy_kwh, most_kwh)
    if full_after_step is not None:
        needed_kwh = min(battery.max_energy_kwh, most_kwh[full_after_step])
        for k in range(full_after_step, -1, -1):
            lowest_kwh[k] = max(lowest_kwh[k], needed_kwh)
            tapered_kw = math.inf if battery.taper is None else max(battery.taper.allowed_kw(needed_kwh), 0.0)
            needed_kwh -= min(rises_kwh[k], -battery.drawn_kwh(-tapered_kw, prepared.steps[k].hours))
    return lowest_kwh, np.maximum(battery.max_energy_kwh, least_kwh)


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
