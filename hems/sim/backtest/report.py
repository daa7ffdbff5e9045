"""A backtest as one self-contained page."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np

from hems.model.arrays import Floats
from hems.model.history import means_between
from hems.model.time import DAY_S, QUARTER_S
from hems.sim.backtest.answer import Finding, answer_to
from hems.sim.backtest.results import Row, interval_savings
from hems.sim.backtest.study import Outcome, Study
from hems.sim.backtest.tables import remarks_on, table_of
from hems.sim.backtest.terms import Terms
from hems.sim.losses import IDEAL, PLANTS
from hems.status.locale import Locale
from hems.web.chart import Chart
from hems.web.render import render

_COLOURS = {
    "mpc-ideal": "grey dashed",
    "smpc-fg": "green",
    "sdp": "blue",
    "smpc-fb": "purple",
    "mpc-fg": "orange",
    "mpc-fb": "red",
    "timer": "orange dashed",
    "rbc": "olive",
    "none": "teal",
}
_STUDY_STYLES = [
    f"{colour}{dash}" for dash in ("", " dashed") for colour in ("green", "blue", "orange", "purple", "red", "teal")
]


def render_report(findings: Sequence[Finding]) -> str:
    shown = min(findings, key=lambda one: one.total)
    terms, periods = shown.study.terms, [home.period for home in shown.study.homes]
    locale = Locale(terms.zone, terms.currency)
    start_s, end_s = min(one.start_s for one in periods), max(one.end_s for one in periods)
    facts = [_facts(one.study) for one in findings]
    return render(
        "report.html",
        period=f"{locale.time(start_s, '%d %b %Y')} to {locale.time(end_s, '%d %b %Y')}",
        answer=answer_to(findings),
        terms=[(name, " / ".join(dict.fromkeys(one[name] for one in facts))) for name in facts[0]],
        savings=_savings_chart(findings, np.linspace(start_s, end_s, 400), locale),
        studies=[
            {
                "name": one.study.name,
                "table": table_of(one.results["summary"], terms.currency),
                "remarks": remarks_on(one.results),
            }
            for one in findings
        ],
        shown=shown.study.name,
        homes=[_home(one, terms, shown.results, locale) for one in shown.outcomes],
    )


def _facts(study: Study) -> dict[str, str]:
    terms, battery = study.terms, study.terms.installation.battery
    round_trip = f"{100 * battery.charge_efficiency * battery.discharge_efficiency:.0f} %"
    return {
        "Battery": f"{terms.installation.capacity_kwh:g} kWh",
        "Power": f"{battery.max_discharge_kw:g} kW",
        "Round trip": round_trip
        if terms.plant == IDEAL
        else next(name for name in PLANTS if PLANTS[name] == terms.plant),
        "Wear": f"{terms.installation.wear_cost_per_kwh:g} {terms.currency}/kWh",
        "Prices known": "once published" if terms.is_live else "over the horizon",
        "Simulated every": f"{min(home.period.step_s for home in study.homes) / 60:g} min",
    }


def _savings_chart(findings: Sequence[Finding], times_s: Floats, locale: Locale) -> Chart:
    """A line for each study, or for each controller where there is one study."""

    def so_far(finding: Finding, name: str) -> Floats:
        sums = [
            np.interp(
                times_s,
                one.home.period.edges_s,
                np.append(0, np.cumsum(interval_savings(one, finding.study.terms, name))),
            )
            for one in finding.outcomes
        ]
        return np.asarray(np.mean(sums, axis=0))

    chart = Chart("Saved so far, after wear", locale.currency, times_s[0], times_s[-1], locale)
    if len(findings) > 1:
        for one, style in zip(findings, cycle(_STUDY_STYLES), strict=False):
            chart.line(one.study.name, style, times_s, so_far(one, one.controller))
        return chart
    names = findings[0].study.controllers
    # Beside a battery, no battery is off the scale.
    for name in [name for name in names if name not in ("rbc", "none")] or names:
        chart.line(name, _COLOURS[name], times_s, so_far(findings[0], name))
    return chart


def _home(outcome: Outcome, terms: Terms, results: Row, locale: Locale) -> Row:
    home, period, battery = outcome.home, outcome.home.period, terms.installation.battery
    start_s, end_s = home.sample_s
    edges_s = np.arange(start_s, end_s + 1, max(period.step_s, QUARTER_S))

    def shown(values: Floats) -> Floats:
        return means_between(period.edges_s, np.where(home.counted, values, np.nan), edges_s, min_coverage=0.5)

    price = Chart("Price", f"{terms.currency}/kWh", start_s, end_s, locale)
    price.steps("buy", "orange", edges_s, shown(home.prices.buy_per_kwh))
    price.steps("sell", "teal", edges_s, shown(home.prices.sell_per_kwh))
    load = Chart("Net load, forecast once a day", "kW", start_s, end_s, locale)
    for fan in outcome.fans:
        count = int(np.searchsorted(fan.edges_s, min(fan.edges_s[0] + DAY_S, end_s)))
        for label, style, percent in (("80 % band", "blue", 10), ("50 % band", "blue inner", 25)):
            load.band(
                label,
                style,
                fan.edges_s[: count + 1],
                fan.quantile_kw(percent)[:count],
                fan.quantile_kw(100 - percent)[:count],
            )
    load.steps("measured", "ink", edges_s, shown(period.net_load_kw))

    charts = []
    for name, trace in outcome.traces.items():
        if name != "none":
            power = Chart(
                f"{name}: power",
                "kW, below zero is charging",
                start_s,
                end_s,
                locale,
                span=(-battery.max_charge_kw, battery.max_discharge_kw),
            )
            power.band("interval", "green", edges_s, shown(trace.low_kw), shown(trace.high_kw))
            power.steps("battery", "ink", edges_s, shown(trace.battery_kw))
            energy = Chart(f"{name}: stored energy", "kWh", start_s, end_s, locale, span=(0, battery.max_energy_kwh))
            energy.line("", "green", edges_s, np.interp(edges_s, period.edges_s[1:], trace.energy_kwh))
            charts += [power, energy]
    table = table_of(results["homes"][home.name], terms.currency)
    return {
        "name": home.name,
        "table": table,
        "sample_start": locale.time(start_s, "%d %b %Y"),
        "inputs": [price, load],
        "controllers": charts,
    }
