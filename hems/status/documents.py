"""The JSON documents. Their keys are public: docs/home-assistant.md lists them."""

from dataclasses import asdict
from typing import Any

import numpy as np

from hems import __version__
from hems.model.arrays import Floats
from hems.model.peak import PeakStatus
from hems.model.plan import Plan
from hems.model.status import PlanWithInputs, Status
from hems.model.time import MINUTE_S, iso
from hems.status.explain import explain
from hems.status.locale import Locale

Document = dict[str, Any]


def status_document(status: Status, locale: Locale) -> Document:
    """Flat, with null for whatever is unknown."""
    settings, rules, estimate = status.settings, status.installation.rules, status.estimate
    price = status.prices.at(status.time_s) if status.prices else None
    plan = status.planned.plan if status.planned else None
    document = {
        "time": iso(status.time_s),
        "version": __version__,
        "inverter": status.inverter,
        "explanation": explain(status, locale),
        "problem": "; ".join(status.alerts.values()) or None,
        "mode": settings.mode,
        "mode_until": iso(settings.forced_until_s) if settings.forced_until_s else None,
        **policy_document(status),
        "may_be_commanded": status.may_be_commanded,
        "output_cap_kw": status.output_cap_kw,
        "power_cut": status.reading.backup if status.reading else None,
        **_fields(status.reading, "grid_kw", "battery_kw", "pv_kw", "net_load_kw", "soc_percent"),
        **_fields(status.health, "soh_percent", "min_cell_v", "max_cell_v", "min_cell_c", "max_cell_c"),
        **_fields(estimate, "capacity_kwh", "charge_efficiency", "discharge_efficiency", "cycles", prefix="learned_"),
        **_fields(estimate and estimate.losses, "idle_kw", prefix="learned_"),
        "config_mismatch": " ".join(status.mismatches) or None,
        **asdict(status.counters),
        "currency": locale.currency,
        **_fields(price, "buy_per_kwh", "sell_per_kwh"),
        **_fields(price, "estimated", prefix="price_"),
        "price_source": status.price_source,
        **_fields(status.savings, "today_after_wear", "total_after_wear", prefix="saving_"),
        **_fields(status.savings, "today", "total", "total_against_no_battery", prefix="saving_"),
        **(_peak_document(status.peak) if status.peak else {}),
        "reserve_percent": round(100 * rules.reserve_kwh / status.installation.capacity_kwh, 1),
        "allow_grid_charging": rules.allow_grid_charging,
        "dimmed": settings.dimmed,
        "excluded_kw": settings.excluded_kw,
        "planned_at": iso(plan.steps[0].start_s) if plan else None,
        **_fields(plan, "controller", "solve_seconds", "expected_cost"),
        **_fields(plan.step_at(status.time_s) if plan else None, "curtail"),
        **asdict(status.since_start),
    }
    return {key: round(value, 4) + 0.0 if isinstance(value, float) else value for key, value in document.items()}


def _peak_document(peak: PeakStatus) -> Document:
    shaving = _fields(peak.shaving, "level_kw", "kept_kwh", prefix="peak_")
    return {"month_peak_kw": peak.peak_kw, "month_peak_cost": peak.cost, **shaving}


def policy_document(status: Status) -> Document:
    state = "observing" if not status.control_enabled else "controlling" if status.policy else "released"
    ends = _fields(status.policy, "battery_low_kw", "battery_high_kw", "grid_target_kw")
    powers = {key: None if value is None else round(value, 2) + 0.0 for key, value in ends.items()}
    return {"state": state, "released_because": status.released_because or None, **powers}


def plan_document(planned: PlanWithInputs, capacity_kwh: float) -> Document:
    """Parallel arrays, so that 192 steps fit the 16 kB that Home Assistant's recorder keeps."""
    steps, prices, forecast = planned.plan.steps, planned.prices, planned.forecast

    def short(values: Floats | list[float], digits: int = 2) -> list[float]:
        """Large values lose decimals, which bounds the size in any currency."""
        digits -= int(np.log10(max(np.abs(values).max(), 1)))
        return [round(float(value), digits) + 0.0 for value in values]

    return {
        **time_axis(planned.plan),
        "controller": planned.plan.controller,
        "expected_cost": round(planned.plan.expected_cost, 2),
        "battery_low_kw": short([step.policy.battery_low_kw for step in steps]),
        "battery_high_kw": short([step.policy.battery_high_kw for step in steps]),
        "grid_target_kw": short([step.policy.grid_target_kw for step in steps]),
        "soc_percent": [round(100 * step.end_energy_kwh / capacity_kwh) for step in steps],
        "excess_kw": short([step.excess_kw for step in steps]),
        "curtail": [int(step.curtail) for step in steps],
        "withheld_kw": short([step.withheld_kw for step in steps], 1),
        "buy_per_kwh": short(prices.buy_per_kwh, 4),
        "sell_per_kwh": short(prices.sell_per_kwh, 4),
        "price_estimated": prices.estimated.astype(int).tolist(),
        **{f"net_load_p{percent}_kw": short(forecast.quantile_kw(percent)) for percent in (10, 50, 90)},
    }


def time_axis(plan: Plan) -> Document:
    """As if the first step were whole."""
    step_s = plan.steps[-1].end_s - plan.steps[-1].start_s
    return {"start": iso(plan.steps[0].end_s - step_s), "step_minutes": round(step_s / MINUTE_S)}


def _fields(value: object, *names: str, prefix: str = "") -> Document:
    return {prefix + name: None if value is None else getattr(value, name) for name in names}
