"""From traces to the paper's table."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hems.model.arrays import Floats
from hems.model.time import HOUR_S, iso
from hems.peak.bill import peak_costs
from hems.sim.backtest.caveats import caveats_on
from hems.sim.backtest.run import Trace
from hems.sim.backtest.score import ForecastScore
from hems.sim.backtest.study import Outcome
from hems.sim.backtest.terms import Home, Terms

Row = dict[str, Any]


def grid_kw(home: Home, trace: Trace) -> Floats:
    """Zero in gaps."""
    return np.where(home.counted, home.period.net_load_kw + trace.loads_kw + trace.curtailed_kw - trace.battery_kw, 0.0)


def interval_costs(home: Home, terms: Terms, trace: Trace) -> Floats:
    """The bill."""
    return _energy_costs(home, trace) + _peak_costs(home, terms, trace)


def _peak_costs(home: Home, terms: Terms, trace: Trace) -> Floats:
    if terms.peak is None:
        return np.zeros(len(home.period))
    return peak_costs(terms.peak, home.period.edges_s, grid_kw(home, trace))


def _energy_costs(home: Home, trace: Trace) -> Floats:
    energy_kwh = grid_kw(home, trace) * home.period.step_s / HOUR_S
    return np.nan_to_num(energy_kwh * np.where(energy_kwh > 0, home.prices.buy_per_kwh, home.prices.sell_per_kwh))


def interval_wear(home: Home, terms: Terms, trace: Trace) -> Floats:
    discharged_kwh: Floats = np.maximum(trace.battery_kw, 0.0) * (home.period.step_s / HOUR_S)
    return discharged_kwh * terms.installation.wear_cost_per_kwh


def interval_totals(home: Home, terms: Terms, trace: Trace) -> Floats:
    """Bill and wear."""
    return interval_costs(home, terms, trace) + interval_wear(home, terms, trace)


def interval_savings(outcome: Outcome, terms: Terms, controller: str) -> Floats:
    """Against self-consumption, after wear."""
    home = outcome.home
    return interval_totals(home, terms, outcome.baseline) - interval_totals(home, terms, outcome.traces[controller])


def results_of(outcomes: Sequence[Outcome], terms: Terms) -> Row:
    """The document that `--json` prints. `summary` has means over the homes, and the sum of solver failures."""
    homes = {one.home.name: {name: _row(one, terms, name) for name in one.traces} for one in outcomes}
    for rows in homes.values():
        for row in rows.values():
            row["rank"] = 1 + sum(other["total_cost"] < row["total_cost"] - 1e-6 for other in rows.values())
    first = next(iter(homes.values()))
    summary = {
        name: {key: float(np.mean([rows[name][key] for rows in homes.values()])) for key in row}
        for name, row in first.items()
    }
    for name, row in summary.items():
        row["solver_failures"] = sum(rows[name]["solver_failures"] for rows in homes.values())
    for rows in (*homes.values(), summary):
        _add_regret_and_capture(rows)
    total = ForecastScore(*map(sum, zip(*(one.score for one in outcomes), strict=True)))
    return {
        "currency": terms.currency,
        "summary": summary,
        "homes": homes,
        "forecast": _quality(total),
        "data": {one.home.name: _data(one, terms) for one in outcomes},
    }


def _row(outcome: Outcome, terms: Terms, controller: str) -> Row:
    home, trace = outcome.home, outcome.traces[controller]
    hours, battery = home.period.step_s / HOUR_S, terms.installation.battery
    power_kw, costs = grid_kw(home, trace), _energy_costs(home, trace)
    peak_cost = float(_peak_costs(home, terms, trace).sum())
    drawn_kwh = trace.battery_kw.clip(min=0).sum() * hours / battery.discharge_efficiency
    return {
        "import_kwh": float(power_kw.clip(min=0).sum() * hours),
        "import_cost": float(costs[power_kw > 0].sum()),
        "export_kwh": float(abs(power_kw.clip(max=0).sum()) * hours),
        "export_revenue": float(0.0 - costs[power_kw < 0].sum()),
        "peak_cost": peak_cost,
        "total_cost": float(costs.sum()) + peak_cost,
        "wear_cost": float(interval_wear(home, terms, trace).sum()),
        "saving": float(interval_savings(outcome, terms, controller).sum()),
        "curtailed_kwh": float(trace.curtailed_kw.sum() * hours),
        "unmet_kwh": float(trace.unmet_kwh.sum()),
        "battery_cycles": float(drawn_kwh / terms.installation.capacity_kwh),
        "solver_failures": int(trace.failed_plans.sum()),
    }


def _add_regret_and_capture(rows: dict[str, Row]) -> None:
    """Both are shares, and None where the run lacks what they compare with."""
    ideal, rbc = (rows.get(name, {}).get("total_cost") for name in ("mpc-ideal", "rbc"))
    for row in rows.values():
        row["regret"] = (row["total_cost"] - ideal) / abs(ideal) if ideal else None
        gain = 0.0 if ideal is None or rbc is None else rbc - ideal
        row["capture"] = (rbc - row["total_cost"]) / gain if gain > 5e-3 else None


def _quality(score: ForecastScore) -> Row | None:
    if not score.steps:
        return None
    return {
        "pinball_loss_kw": score.pinball_kw / score.steps,
        "mae_kw": score.error_kw / score.naive_steps if score.naive_steps else None,
        "mae_vs_yesterday": score.error_kw / score.naive_error_kw if score.naive_error_kw else None,
        "coverage_80": score.inside_band / score.steps,
    }


def _data(outcome: Outcome, terms: Terms) -> Row:
    home, period = outcome.home, outcome.home.period
    months, month_of = home.months(terms.zone)
    no_load = np.isnan(period.net_load_kw)
    return {
        "from": iso(period.start_s),
        "to": iso(period.end_s),
        "step_minutes": period.step_s / 60,
        "hours_without_load": float(no_load.sum() * period.step_s / HOUR_S),
        "hours_without_price": float((~home.counted & ~no_load).sum() * period.step_s / HOUR_S),
        "forecast": _quality(outcome.score),
        "hours_by_month": dict(
            zip(months, np.bincount(month_of, home.counted * period.step_s / HOUR_S).tolist(), strict=True)
        ),
        "saving_by_month": {
            name: dict(zip(months, np.bincount(month_of, interval_savings(outcome, terms, name)).tolist(), strict=True))
            for name in outcome.traces
        },
        "caveats": caveats_on(home, terms),
    }
