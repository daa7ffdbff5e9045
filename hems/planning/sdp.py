"""The stochastic dynamic programme, over stored energy and the last forecast error.

With a single sample of the load it is the deterministic MPC that the baselines need.
"""

from functools import lru_cache, partial
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from hems.model.arrays import Floats
from hems.model.battery import ARRAYS
from hems.model.forecast import thinned
from hems.model.plan import Problem
from hems.model.policy import Policy
from hems.model.rules import Rules
from hems.planning.energy_grid import between, energy_levels_kwh
from hems.planning.prepared import PreparedProblem, Step
from hems.planning.rollout import Rollout, roll_out

LEVELS = 65
HOURLY_PERSISTENCE = 0.45
"""The correlation of forecast errors that are an hour apart."""

_SURPRISE = 1e-4
"""The weight of a load beyond all samples. It places an end of the interval that no sample reaches."""
_SURPRISE_KW = 1e3


class Values(NamedTuple):
    levels_kwh: Floats
    samples_kw: Floats
    """Equally likely net loads, a row per step."""
    after: dict[int, Floats]
    """For each step, the expected cost of all later steps, by its sample (row) and end energy (column)."""


def plan_sdp(prepared: PreparedProblem) -> Rollout:
    values = backward_values(prepared, samples_of_kw(prepared.problem), LEVELS)
    return roll_out(prepared, partial(best_interval, prepared, values), with_corridors=True)


def backward_values(prepared: PreparedProblem, samples_kw: Floats, level_count: int, first_step: int = 1) -> Values:
    """Back to the cost of the steps from `first_step` on."""
    levels_kwh = energy_levels_kwh(prepared, level_count)
    sample_count = samples_kw.shape[1]
    value = np.tile(-prepared.problem.terminal_value_per_kwh * levels_kwh, (sample_count, 1))
    after, chances = {len(prepared) - 1: value}, error_transitions(prepared, sample_count)
    for k in range(len(prepared) - 1, first_step - 1, -1):
        by_sample = _cost_by_sample(prepared, prepared.steps[k], levels_kwh, samples_kw[k][:, None], after[k])
        after[k - 1] = chances[k - 1] @ by_sample
    return Values(levels_kwh, samples_kw, after)


def error_transitions(prepared: PreparedProblem, sample_count: int) -> Floats:
    """For each step but the last, the chance of the next step's samples (column) given its own (row)."""
    hours = prepared.columns.hours
    correlations = HOURLY_PERSISTENCE ** ((hours[:-1] + hours[1:]) / 2).round(2)
    return np.array([_transitions(sample_count, correlation) for correlation in correlations.tolist()])


def best_interval(prepared: PreparedProblem, values: Values, k: int, energy_kwh: float) -> Policy:
    """The interval of least expected cost. Its ends act on different samples, so they are searched apart."""
    step, battery, levels_kwh = prepared.step(k), prepared.battery, values.levels_kwh
    floor_kw, ceiling_kw = prepared.power_range_kw(step, energy_kwh)
    to_levels_kw = battery.power_kw(energy_kwh - levels_kwh, step.hours, ARRAYS)
    inside_kw = to_levels_kw[(floor_kw < to_levels_kw) & (to_levels_kw < ceiling_kw)]
    ends_kw = np.array(sorted([*inside_kw.tolist(), floor_kw, ceiling_kw, min(max(0.0, floor_kw), ceiling_kw)]))

    load_kw = np.concatenate(([-_SURPRISE_KW], values.samples_kw[k], [_SURPRISE_KW]))[:, None]
    weights = np.array([_SURPRISE, *[1.0] * (len(load_kw) - 2), _SURPRISE])
    after = values.after[k]
    after = np.concatenate((after[:1], after, after[-1:]))
    # A column for each end, and a last one for following the load.
    wanted_kw = np.empty((len(load_kw), len(ends_kw) + 1))
    wanted_kw[:, :-1], wanted_kw[:, -1:] = ends_kw, between(load_kw, floor_kw, ceiling_kw)
    limits_kw = battery.floor_kw(energy_kwh, step.hours), battery.ceiling_kw(energy_kwh, step.hours)
    battery_kw = _lawful_kw(step.rules, wanted_kw, load_kw, *limits_kw)
    costs = _total_cost(prepared, step, levels_kwh, after, energy_kwh, load_kw, battery_kw)
    held = costs[:, :-1] - costs[:, -1:]
    as_low, as_high = weights @ (held * (load_kw < ends_kw)), weights @ (held * (load_kw > ends_kw))
    # Of equal intervals, the widest.
    high = len(ends_kw) - 1 - int((np.minimum.accumulate(as_low) + as_high)[::-1].argmin())
    return Policy(float(ends_kw[as_low[: high + 1].argmin()]), float(ends_kw[high]))


def _cost_by_sample(
    prepared: PreparedProblem, step: Step, levels_kwh: Floats, load_kw: Floats, after: Floats
) -> Floats:
    """The cost from this step on, by sample and start energy, under the best energy corridor."""
    battery, wear = prepared.battery, prepared.problem.wear_cost_per_kwh
    eta_in, eta_out = battery.charge_efficiency, battery.discharge_efficiency
    buy, sell = step.buy_per_kwh, step.sell_per_kwh
    # Each level of the corridor is where the marginal value of stored energy meets a price.
    charging = (buy + step.delay_per_kwh) / eta_in, (sell + step.delay_per_kwh) / eta_in
    prices = np.array([charging[0], (buy - wear) * eta_out, charging[1], (sell - wear) * eta_out])
    best_kwh = levels_kwh[np.argmin(after + prices[:, None, None] * levels_kwh, axis=2)]
    drawn_kwh = levels_kwh - between(best_kwh, step.lowest_kwh, step.highest_kwh)[:, :, None]
    buy_kw, cover_kw, absorb_kw, sell_kw = battery.power_kw(drawn_kwh, step.hours, ARRAYS)
    floor_kw, ceiling_kw = (
        battery.floor_kw(levels_kwh, step.hours, ARRAYS),
        battery.ceiling_kw(levels_kwh, step.hours, ARRAYS),
    )

    def cost(wanted_kw: Floats) -> Floats:
        battery_kw = _lawful_kw(step.rules, wanted_kw, load_kw, floor_kw, ceiling_kw)
        return _total_cost(prepared, step, levels_kwh, after, levels_kwh, load_kw, battery_kw)

    high_kw = np.where(buy_kw < 0, buy_kw, np.maximum(cover_kw, 0.0))
    low_kw = np.where(sell_kw > 0, sell_kw, np.minimum(absorb_kw, 0.0))
    if sell > buy:
        return np.minimum(cost(high_kw), cost(low_kw))
    return cost(between(load_kw, low_kw, high_kw))


def _lawful_kw(
    rules: Rules, battery_kw: Floats, load_kw: Floats, floor_kw: Floats | float, ceiling_kw: Floats | float
) -> Floats:
    """`control.law.permitted_policy` for arrays."""
    if not rules.allow_grid_charging:
        battery_kw = np.maximum(battery_kw, np.minimum(load_kw, 0.0))
    if not rules.allow_battery_export:
        battery_kw = np.minimum(battery_kw, np.maximum(load_kw, 0.0))
    if min(rules.import_limit_kw, rules.export_limit_kw) < np.inf:
        battery_kw = between(battery_kw, load_kw - rules.import_limit_kw, load_kw + rules.export_limit_kw)
    return between(battery_kw, floor_kw, ceiling_kw)


def _total_cost(
    prepared: PreparedProblem,
    step: Step,
    levels_kwh: Floats,
    after: Floats,
    energy_kwh: Floats | float,
    load_kw: Floats,
    battery_kw: Floats,
) -> Floats:
    """The cost of this step and all later ones, with a row per sample."""
    rules = step.rules
    grid_kw = np.maximum(load_kw - battery_kw, -rules.export_limit_kw)
    cost = grid_kw * step.sell_per_kwh + np.maximum(grid_kw, 0.0) * (step.buy_per_kwh - step.sell_per_kwh)
    if prepared.problem.wear_cost_per_kwh:
        cost += prepared.problem.wear_cost_per_kwh * np.maximum(battery_kw, 0.0)
    if step.delay_per_kwh:
        cost -= step.delay_per_kwh * np.minimum(battery_kw, 0.0)
    if rules.import_limit_kw < np.inf:
        cost += prepared.excess_price_per_kwh * np.maximum(grid_kw - rules.import_limit_kw, 0.0)
    end_kwh = energy_kwh - prepared.battery.drawn_kwh(battery_kw, step.hours, ARRAYS)
    # The rows are laid end to end, so that one interpolation serves them all.
    rows, columns = after.shape
    position = between((end_kwh - levels_kwh[0]) / (levels_kwh[1] - levels_kwh[0]), 0.0, columns - 1 - 1e-9)
    position += columns * np.arange(rows)[:, None]
    index = position.astype(np.intp)
    below = after.take(index)
    total: Floats = cost * step.hours + below + (position - index) * (after.take(index + 1) - below)
    return total


@lru_cache(maxsize=64)
def _transitions(sample_count: int, correlation: float) -> Floats:
    """The chance of each sample given the last one: a Gaussian copula that keeps all equally likely."""
    scores = np.array([NormalDist().inv_cdf((i + 0.5) / sample_count) for i in range(sample_count)])
    chances = np.exp(-correlation * (scores[:, None] - scores) ** 2 / (2 * max(1 - correlation**2, 1e-3)))
    for _ in range(200):
        chances /= chances.sum(axis=0)
        chances /= chances.sum(axis=1, keepdims=True)
    return np.asarray(chances)


def samples_of_kw(problem: Problem) -> Floats:
    return thinned(problem.net_load.quantiles_kw()) if problem.samples_kw is None else problem.samples_kw
