"""The status page."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby

from hems.model.records import Fault, Interval
from hems.model.status import Status
from hems.model.time import HOUR_S
from hems.plant import remarks
from hems.status.documents import policy_document
from hems.status.explain import explain
from hems.status.locale import Locale
from hems.web.loads import load_facts
from hems.web.periods import plan_periods
from hems.web.render import render
from hems.web.timeline import timeline_charts

CALIBRATION_DAYS = 14
_UNKNOWN = "unknown"
_MIN_CALIBRATION_STEPS = 12

Facts = list[tuple[str, str]]


def render_page(
    status: Status, intervals: Sequence[Interval], faults: Sequence[Fault], locale: Locale, uses_weather: bool
) -> str:
    savings = status.savings
    return render(
        "status.html",
        state=policy_document(status)["state"],
        time=locale.time(status.time_s, "%a %d %b, %H:%M"),
        alerts=list(status.alerts.values()),
        explanation=explain(status, locale),
        now=_now(status, locale),
        periods=_periods(status, locale),
        is_following=status.policy and status.settings.follows_plan,
        currency=locale.currency,
        charts=timeline_charts(status, intervals, locale),
        remarks=list(_plan_remarks(status, locale)),
        savings=savings
        and [
            ("Today", locale.money(savings.today_after_wear)),
            ("In total", locale.money(savings.total_after_wear)),
            ("Before wear", locale.money(savings.total)),
            ("Against no battery, before wear", locale.money(savings.total_against_no_battery)),
        ],
        value=savings and locale.money(savings.value_per_kwh),
        learned=remarks.facts(status.estimate) if status.estimate else [],
        mismatches=status.mismatches,
        loads=[(load.name, load_facts(load, status, locale)) for load in status.loads],
        health=_health(status, intervals, locale),
        faults=[(locale.time(fault.time_s, "%d %b %H:%M"), fault.text) for fault in faults],
        inverter=status.inverter,
        uses_weather=uses_weather,
    )


def band_coverage(intervals: Sequence[Interval]) -> float | None:
    """The share of whole planning steps whose mean net load fell inside the 80 % band."""
    steps: dict[tuple[int, int], list[tuple[float, float, float]]] = defaultdict(list)
    for one in intervals:
        if one.band_s and one.net_load_kw is not None and one.band_low_kw is not None and one.band_high_kw is not None:
            count = max(round(one.band_s / one.length_s), 1)
            steps[one.start_s // (count * one.length_s), count].append(
                (one.net_load_kw, one.band_low_kw, one.band_high_kw)
            )
    sums = [
        [sum(column) for column in zip(*rows, strict=True)] for (_, count), rows in steps.items() if len(rows) == count
    ]
    if len(sums) < _MIN_CALIBRATION_STEPS:
        return None
    return len([load for load, low, high in sums if low <= load <= high]) / len(sums)


def _now(status: Status, locale: Locale) -> Facts:
    reading, policy = status.reading, status.policy
    if reading is None:
        return [("Readings", "none")]
    price = status.prices.at(status.time_s) if status.prices else None
    return [
        ("State of charge", _UNKNOWN if reading.soc_percent is None else f"{reading.soc_percent:.0f} %"),
        _flow(reading.battery_kw, "Battery", "discharging", "charging"),
        _flow(reading.grid_kw, "Grid", "import", "export"),
        ("Net load", f"{reading.net_load_kw:.1f} kW") if reading.pv_kw is None else ("PV", f"{reading.pv_kw:.1f} kW"),
        (_price_label(status), locale.money(price.buy_per_kwh) if price else _UNKNOWN),
        (
            "Interval",
            f"{policy.battery_low_kw + 0.0:.1f} to {policy.battery_high_kw + 0.0:.1f} kW" if policy else "none",
        ),
        *([] if status.output_cap_kw is None else [("Output capped at", f"{status.output_cap_kw:.1f} kW")]),
        *_peak(status, locale),
    ]


def _peak(status: Status, locale: Locale) -> Iterator[tuple[str, str]]:
    if peak := status.peak:
        yield "This month's peak", f"{peak.peak_kw:.1f} kW, {locale.money(peak.cost)}"
        if shaving := peak.shaving:
            yield f"Kept against peaks over {shaving.level_kw:.1f} kW", f"{shaving.kept_kwh:.1f} kWh"


def _price_label(status: Status) -> str:
    return f"Price a kWh ({status.price_source})" if status.price_source else "Price a kWh"


def _periods(status: Status, locale: Locale) -> list[dict[str, str]]:
    rows = []
    for period in plan_periods(status.planned, status.time_s) if status.planned else ():
        action = " / ".join(action.value for action in period.actions)
        rows.append(
            {
                "day": locale.time(period.start_s, "%a"),
                "start": locale.time(period.start_s),
                "end": locale.time(period.end_s, "%a %H:%M"),
                "kind": period.actions[0].name.lower(),
                "action": action[0].upper() + action[1:],
                "price": f"{'≈ ' * period.is_estimated}{round(period.price_per_kwh, 2) + 0.0:.2f}",
                "side": "feed-in" if period.is_feed_in else "",
                "charge": f"{round(100 * period.end_energy_kwh / status.installation.capacity_kwh)} %",
            }
        )
    return rows


def _plan_remarks(status: Status, locale: Locale) -> Iterator[str]:
    steps = [step for step in status.planned.plan.steps if step.end_s > status.time_s] if status.planned else []
    excess_kwh = sum(step.excess_kw * (step.end_s - step.start_s) for step in steps) / HOUR_S
    if excess_kwh >= 0.1:
        at_peak = ", or need the energy that is kept against peaks" if status.peak else ""
        yield f"About {excess_kwh:.1f} kWh will pass a grid limit, or be curtailed at one{at_peak}."
    runs = [list(run) for curtail, run in groupby(steps, lambda step: step.curtail) if curtail]
    if runs:
        spans = ", ".join(f"{locale.time(run[0].start_s, '%a %H:%M')}-{locale.time(run[-1].end_s)}" for run in runs)
        withheld_kwh = sum(step.withheld_kw * (step.end_s - step.start_s) for step in steps) / HOUR_S
        yield f"Feed-in costs money {spans}. " + (
            f"The plan holds back about {withheld_kwh:.1f} kWh of PV."
            if status.installation.rules.curtail_at_negative_prices
            else "hems does not hold PV back itself."
        )


def _flow(power_kw: float, name: str, positive: str, negative: str) -> tuple[str, str]:
    direction = "" if abs(power_kw) < 0.05 else positive if power_kw > 0 else negative
    return f"{name} {direction}".strip(), f"{abs(power_kw):.1f} kW"


def _health(status: Status, intervals: Sequence[Interval], locale: Locale) -> Facts:
    plan, coverage = status.planned.plan if status.planned else None, band_coverage(intervals)
    facts = [
        (
            f"Last plan, by {plan.controller}",
            f"{locale.time(plan.steps[0].start_s)}, {1000 * plan.solve_seconds:.0f} ms",
        )
        if plan
        else ("Last plan", "none"),
        ("Solver failures", str(status.since_start.solver_failures)),
        ("Inside the 80 % band", "too early" if coverage is None else f"{100 * coverage:.0f} %"),
    ]
    if health := status.health:
        facts += [
            ("Battery health", _UNKNOWN if health.soh_percent is None else f"{health.soh_percent:.0f} %"),
            ("Cell voltage", f"{health.min_cell_v:.2f}-{health.max_cell_v:.2f} V"),
            ("Cell temperature", f"{health.min_cell_c:.0f} to {health.max_cell_c:.0f} °C"),
        ]
    return facts
