"""The dynamic programme for convex prices, which needs no search and takes under a millisecond.

Let m(e) be the marginal value of stored energy after a step. For one net load, the step's cost is convex and piecewise
linear in the energy drawn, with corners d_0 <= ... <= d_n, between which a kWh drawn earns p_1 >= ... >= p_n. The best
draw is where m meets p, so the marginal value before the step is a sum of shifted layers of m:

    sum_j clip(m(e - d_j), p_(j+1), p_j) - sum_j p_j,    with p_0 = inf and p_(n+1) = -inf

This is the infimal convolution of the two costs. m is infinite beyond the battery's limits, which keeps them.
"""

import math
from functools import lru_cache

import numpy as np

from hems.model.arrays import Floats
from hems.model.battery import ARRAYS
from hems.planning.energy_grid import between
from hems.planning.prepared import PreparedProblem
from hems.planning.sdp import Values, error_transitions

_INFINITE = 1e30


def applies_to(prepared: PreparedProblem, first_step: int) -> bool:
    """It knows neither concave costs nor energy ranges that force a flow."""
    return prepared.has_convex_prices(first_step) and not prepared.forces_flow(first_step - 1)


def convex_values(prepared: PreparedProblem, samples_kw: Floats, level_count: int, first_step: int) -> Values:
    """As `sdp.backward_values`, but for a constant in each row."""
    battery, cells, sample_count = prepared.battery, level_count - 1, samples_kw.shape[1]
    cell_kwh = max(battery.max_energy_kwh - battery.min_energy_kwh, 1e-6) / cells
    corners_kwh, earnings = _step_costs(prepared, samples_kw, first_step)
    step_count = len(corners_kwh)
    position = cells - between(corners_kwh.reshape(step_count, -1) / cell_kwh, -cells, cells)
    whole = position.astype(np.intp)
    chances = error_transitions(prepared, sample_count)[first_step - 1 :]
    mixers = _mixers(chances, position - whole)

    # The time goes on calls, and NumPy's quickest are those on flat arrays of one size. Each row is `level_count` long.
    size = sample_count * level_count
    bounds = earnings.repeat(level_count).reshape(step_count, -1)
    padded = np.full((sample_count, 3 * cells + 1), _INFINITE)
    padded[:, 2 * cells :] = -_INFINITE
    marginal = padded[:, cells : 2 * cells]
    # Each item is a run of values that starts one cell after the last, so one index fetches a shifted row.
    windows = np.ndarray(padded.size - cells, f"V{padded.itemsize * level_count}", padded, 0, padded.itemsize)
    starts = whole + padded.shape[1] * (np.arange(whole.shape[1]) % sample_count)
    mixed = np.empty((2 * sample_count, level_count))
    lefts, rights = mixed.ravel()[: size - 1], mixed.ravel()[size + 1 :]
    marginals = np.empty((step_count + 1, sample_count, level_count))
    marginals[-1] = marginal[:] = prepared.problem.terminal_value_per_kwh
    steps = starts, bounds, mixers, marginals.reshape(-1, size)[:-1, 1:], marginals[:-1, :, 1:]
    for start, bound, mixer, flat, rows in zip(*(each[::-1] for each in steps), strict=True):
        layers = windows[start].view(float)
        upper, lower = layers[:-size], layers[size:]
        np.minimum(lower, bound, out=lower)
        np.maximum(upper, bound, out=upper)
        upper -= bound
        mixer.dot(layers.reshape(-1, level_count), out=mixed)
        np.add(lefts, rights, out=flat)
        marginal[:] = rows
    marginals[:, :, 0] = 0  # The flat sum ran over the ends of the rows.

    costs = (marginals.reshape(-1, level_count) @ (_running_sum(level_count) * -cell_kwh)).reshape(marginals.shape)
    levels_kwh = battery.min_energy_kwh + cell_kwh * np.arange(level_count)
    return Values(levels_kwh, samples_kw, dict(enumerate(costs, first_step - 1)))


@lru_cache(maxsize=4)
def _running_sum(count: int) -> Floats:
    """A product with this is several times as fast as `cumsum`."""
    return np.triu(np.ones((count, count)))


def _mixers(chances: Floats, shares: Floats) -> Floats:
    """A shift by a share of a cell mixes two neighbours. This does that, sums the layers and mixes the samples."""
    step_count, sample_count = chances.shape[:2]
    by_layer = chances.repeat(shares.shape[1] // sample_count, axis=1).reshape(step_count, 1, sample_count, -1)
    sides = np.concatenate((1 - shares, shares), axis=1).reshape(step_count, 2, 1, -1)
    return (by_layer * sides).reshape(step_count, 2 * sample_count, -1)


def _step_costs(prepared: PreparedProblem, samples_kw: Floats, first_step: int) -> tuple[Floats, Floats]:
    """By step, corner and sample: the corners d in kWh, and the earnings p between them."""
    battery, rules = prepared.battery, prepared.problem.rules
    hours, buy, sell, delay, _, _, export_limit_kw = (column[first_step:, None, None] for column in prepared.columns)
    load_kw = samples_kw[first_step:, None, :]
    absorbing_kw, covering_kw = np.minimum(load_kw, 0.0), np.maximum(load_kw, 0.0)
    corners = [absorbing_kw, covering_kw]
    if rules.allow_grid_charging:
        corners.append(load_kw - math.inf)
    if rules.allow_battery_export:
        corners.append(load_kw + math.inf)
    if rules.import_limit_kw < math.inf:
        relief_kw = load_kw - rules.import_limit_kw
        corners.append(relief_kw if rules.allow_grid_charging else np.maximum(relief_kw, absorbing_kw))
    if prepared.has_export_limit:
        relief_kw = load_kw + export_limit_kw
        corners.append(relief_kw if rules.allow_battery_export else np.minimum(relief_kw, covering_kw))
    corners_kw = between(np.sort(np.concatenate(corners, axis=1), 1), -battery.max_charge_kw, battery.max_discharge_kw)

    battery_kw = (corners_kw[:, 1:] + corners_kw[:, :-1]) / 2
    grid_kw = load_kw - battery_kw
    price = np.where(grid_kw > 0, buy, sell)
    if rules.import_limit_kw < math.inf:
        price += prepared.excess_price_per_kwh * (grid_kw > rules.import_limit_kw)
    if prepared.has_export_limit:
        price = np.where(grid_kw < -export_limit_kw, np.minimum(sell, 0.0), price)
    earnings = np.where(
        battery_kw > 0,
        (price - prepared.problem.wear_cost_per_kwh) * battery.discharge_efficiency,
        (price + delay) / battery.charge_efficiency,
    )
    return battery.drawn_kwh(corners_kw, hours, ARRAYS), earnings
