"""Needs laid over a problem's steps, and a schedule for them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hems.model.arrays import Floats
from hems.model.loads import LoadStep
from hems.model.plan import Problem
from hems.model.time import HOUR_S
from hems.planning.prepared import PreparedProblem

_DELAY_TILTS = 6
_ROUNDING_KW = 0.01
_ROUNDING_KWH = 0.01
_PRICE_TOLERANCE = 1e-3
"""Of the highest price."""


class Windows(NamedTuple):
    """Arrays have a row per need, and those with two dimensions a column per step."""

    energy_kwh: Floats
    open_share: Floats
    """Of the step."""
    most_kw: Floats
    """As a mean over the step."""
    later_kwh: Floats
    """The most that the load can take after the horizon."""
    later_per_kwh: float
    """What that is taken to cost: a cheap hour's price."""
    delay_per_kwh: Floats
    """For each step. It breaks ties towards running early, which leaves time for the unforeseen."""


class Schedule(NamedTuple):
    powers_kw: Floats
    """A row per need and a column per step."""
    marginal_per_kwh: Floats
    """What one more kWh would cost each need."""
    unmet_kwh: Floats


def windows_of(prepared: PreparedProblem) -> Windows:
    problem, edges_s = prepared.problem, prepared.problem.edges_s
    needs = problem.needs
    energy_kwh, max_kw, from_s, by_s = np.array(
        [(n.energy_kwh, n.load.max_kw, n.from_s, n.by_s) for n in needs], float
    ).T
    open_s = np.diff(np.clip(edges_s, from_s[:, None], by_s[:, None]), axis=1)
    open_share = open_s / np.diff(edges_s)
    later_kwh = max_kw * np.maximum(by_s - np.maximum(from_s, edges_s[-1]), 0.0) / HOUR_S
    cheap = np.sort(problem.buy_per_kwh)[len(prepared) // 8]
    return Windows(
        energy_kwh,
        open_share,
        open_share * max_kw[:, None],
        later_kwh,
        float(cheap),
        _DELAY_TILTS * prepared.tilt_per_kwh,
    )


def with_loads(problem: Problem, schedule: Schedule) -> Problem:
    """The battery's problem, once the loads are placed."""
    total_kw = schedule.powers_kw.sum(axis=0)
    return replace(
        problem,
        needs=(),
        net_load=replace(problem.net_load, means_kw=problem.net_load.means_kw + total_kw[:, None]),
        samples_kw=None if problem.samples_kw is None else problem.samples_kw + total_kw[:, None],
        house_kw=total_kw if problem.house_kw is None else problem.house_kw + total_kw,
    )


def load_steps(
    prepared: PreparedProblem, windows: Windows, schedule: Schedule, count: int
) -> list[tuple[LoadStep, ...]]:
    """For the first `count` steps. Power that was planned for PV's sake is not firm, so it waits if the sun fails."""
    tolerance, steps = _PRICE_TOLERANCE * prepared.price_scale, []
    buy, sell = prepared.columns.buy_per_kwh, prepared.columns.sell_per_kwh
    for k in range(count):
        by_name: dict[str, LoadStep] = {}
        surplus_kw = prepared.step(k).load.below_kw(0.0)
        for n in np.flatnonzero(windows.open_share[:, k]).tolist():
            name, marginal = prepared.problem.needs[n].load.name, float(schedule.marginal_per_kwh[n]) + tolerance
            power_kw = float(schedule.powers_kw[n, k]) if schedule.powers_kw[n, k] > _ROUNDING_KW else 0.0
            from_pv_kw = min(power_kw, surplus_kw) if buy[k] + windows.delay_per_kwh[k] > marginal else 0.0
            surplus_kw -= from_pv_kw
            other = by_name.get(name, LoadStep(name, 0.0, 0.0, False, 0.0))
            by_name[name] = LoadStep(
                name,
                other.power_kw + power_kw,
                other.firm_kw + power_kw - from_pv_kw,
                other.takes_surplus or bool(sell[k] <= marginal),
                other.open_share + float(windows.open_share[n, k]),
            )
        steps.append(tuple(by_name.values()))
    return steps


def unmet_by_load_kwh(problem: Problem, schedule: Schedule) -> dict[str, float]:
    unmet_kwh: dict[str, float] = {}
    for need, short_kwh in zip(problem.needs, schedule.unmet_kwh.tolist(), strict=True):
        if short_kwh > _ROUNDING_KWH:
            unmet_kwh[need.load.name] = unmet_kwh.get(need.load.name, 0.0) + short_kwh
    return unmet_kwh
