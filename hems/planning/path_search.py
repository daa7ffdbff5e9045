"""The paper's problem on a grid of expected energies: coarse, but global whatever the prices."""

from collections.abc import Callable, Sequence

import numpy as np

from hems.model.arrays import Floats
from hems.model.battery import ARRAYS
from hems.planning.energy_grid import energy_levels_kwh
from hems.planning.prepared import PreparedProblem, Step

_LEVELS = 97
_TABLE_POINTS = 65
_OUT_OF_RANGE_RATIO = 10
"""Ranges are soft here, since the grid may have no level inside one. Leaving one costs this many excesses."""


def cheapest_path_kwh(prepared: PreparedProblem, fixed: Sequence[bool]) -> Floats:
    """The energy at the end of each step."""
    levels_kwh, costs = _transition_costs(prepared, fixed)
    values = _costs_to_go(prepared, levels_kwh, costs)
    level, path = 0, []
    for cost, value in zip(costs, values, strict=True):
        level = int(np.argmin(cost[level] + value))
        path.append(level)
    return levels_kwh[path]


def cheapest_full_step(prepared: PreparedProblem, deadline_s: float) -> int | None:
    """The step to end with a full battery: the cheapest by the deadline, or else the first that can.

    None if the rules put a full battery out of reach.
    """
    levels_kwh, costs = _transition_costs(prepared, [False] * len(prepared.steps))
    values = _costs_to_go(prepared, levels_kwh, costs)
    # PV alone only ever fills the battery on most days, so the expected energy stays a little short.
    share = 1 - 1e-9 if prepared.problem.rules.allow_grid_charging else 0.97
    nearly_full = levels_kwh >= share * prepared.battery.max_energy_kwh
    arrival, totals = np.zeros(1), []
    for cost, value in zip(costs, values, strict=True):
        arrival = np.min(arrival[:, None] + cost, axis=0)
        totals.append(np.min((arrival + value)[nearly_full]))
    cheapest = np.min(arrival + values[-1])
    # Dearer than a whole charge at twice the top price: some rule or limit had to be broken.
    reachable = np.array(totals) - cheapest < 2 * prepared.price_scale * prepared.battery.max_energy_kwh
    in_time = reachable & (prepared.problem.edges_s[1:] <= deadline_s)
    if in_time.any():
        return int(np.argmin(np.where(in_time, np.round(totals, 6), np.inf)))
    return int(np.argmax(reachable)) if reachable.any() else None


def _costs_to_go(prepared: PreparedProblem, levels_kwh: Floats, costs: list[Floats]) -> list[Floats]:
    """For each step, the least cost of all later steps by the level that it ends on."""
    values = [-np.array([prepared.curve.worth(level_kwh) for level_kwh in levels_kwh.tolist()])]
    for cost in reversed(costs[1:]):
        values.append(np.min(cost + values[-1], axis=1))
    return values[::-1]


def _transition_costs(prepared: PreparedProblem, fixed: Sequence[bool]) -> tuple[Floats, list[Floats]]:
    """The levels, and for each step the cost from each level to each; the first starts at the present energy."""
    levels_kwh = energy_levels_kwh(prepared, _LEVELS)
    starts_kwh = [np.array([prepared.problem.energy_kwh])] + [levels_kwh] * (len(fixed) - 1)
    rows = zip(prepared.steps, starts_kwh, fixed, strict=True)
    return levels_kwh, [_step_cost(prepared, step, start[:, None], levels_kwh, one) for step, start, one in rows]


def _step_cost(prepared: PreparedProblem, step: Step, start_kwh: Floats, end_kwh: Floats, fixed: bool) -> Floats:
    battery, rules, load = prepared.battery, step.rules, step.load
    table_kw = np.linspace(-battery.max_charge_kw, battery.max_discharge_kw, _TABLE_POINTS)

    def looked_up(function: Callable[[float], float], power_kw: Floats, shift_kw: float = 0.0) -> Floats:
        return np.interp(power_kw, table_kw, [function(point + shift_kw) for point in table_kw.tolist()])

    battery_kw = battery.power_kw(start_kwh - end_kwh, step.hours, ARRAYS)
    floor_kw, ceiling_kw = (
        battery.floor_kw(start_kwh, step.hours, ARRAYS),
        battery.ceiling_kw(start_kwh, step.hours, ARRAYS),
    )
    grid_kw = load.mean_kw - battery_kw
    if fixed:
        import_kw = looked_up(load.above_kw, battery_kw)
    else:
        import_kw = np.maximum(looked_up(load.above_kw, ceiling_kw), looked_up(load.below_kw, floor_kw) + grid_kw)
    surplus_kw = import_kw - grid_kw
    curtailed_kw = looked_up(load.below_kw, floor_kw, -rules.export_limit_kw)
    excess_kw = np.maximum(looked_up(load.above_kw, ceiling_kw, rules.import_limit_kw), import_kw - step.max_import_kw)
    excess_kw += np.maximum(surplus_kw - curtailed_kw - step.max_export_kw, 0.0)

    cost = step.buy_per_kwh * import_kw - step.sell_per_kwh * (surplus_kw - curtailed_kw)
    cost += prepared.problem.wear_cost_per_kwh * np.maximum(battery_kw, 0.0) + prepared.excess_price_per_kwh * excess_kw
    cost -= step.delay_per_kwh * np.minimum(battery_kw, 0.0)
    out_kwh = np.maximum(np.maximum(floor_kw - battery_kw, battery_kw - ceiling_kw), 0.0) * step.hours
    out_kwh += np.maximum(np.maximum(step.lowest_kwh - end_kwh, end_kwh - step.highest_kwh), 0.0)
    total: Floats = cost * step.hours + _OUT_OF_RANGE_RATIO * prepared.excess_price_per_kwh * out_kwh
    return total
