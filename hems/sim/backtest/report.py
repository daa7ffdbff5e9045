"""A backtest as one self-contained page."""

from collections.abc import Sequence

import numpy as np

from hems.model.arrays import Floats
from hems.model.history import means_between
from hems.model.time import DAY_S, QUARTER_S
from hems.sim.backtest.results import Row, interval_totals
from hems.sim.backtest.study import Outcome
from hems.sim.backtest.tables import remarks_on, table_of
from hems.sim.backtest.terms import Terms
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


def render_report(outcomes: Sequence[Outcome], terms: Terms, results: Row) -> str:
    locale, battery = Locale(terms.zone, terms.currency), terms.installation.battery
    start_s, end_s = (min(one.home.period.start_s for one in outcomes), max(one.home.period.end_s for one in outcomes))
    summary = results["summary"]
    return render(
        "report.html",
        period=f"{locale.time(start_s, '%d %b %Y')} to {locale.time(end_s, '%d %b %Y')}",
        headline=_headline(summary, round((end_s - start_s) / DAY_S), len(outcomes), locale),
        terms=[
            ("Battery", f"{terms.installation.capacity_kwh:g} kWh"),
            ("Power", f"{battery.max_discharge_kw:g} kW"),
            ("Round trip", f"{100 * battery.charge_efficiency * battery.discharge_efficiency:.0f} %"),
            ("Prices known", "once published" if terms.is_live else "over the horizon"),
            ("Simulated every", f"{min(one.home.period.step_s for one in outcomes) / 60:g} min"),
        ],
        summary=table_of(summary, terms.currency),
        remarks=remarks_on(results),
        savings=_savings_chart(outcomes, terms, np.linspace(start_s, end_s, 400), locale),
        homes=[_home(one, terms, results, locale) for one in outcomes],
    )


def _headline(summary: Row, days: int, homes: int, locale: Locale) -> str:
    real = [name for name in summary if name not in ("mpc-ideal", "none", "rbc")] or list(summary)
    best = "smpc-fg" if "smpc-fg" in real else max(real, key=lambda name: summary[name]["saving"])
    each, saving = f"{' a home' if homes > 1 else ''} in {days} days", summary[best]["saving"]
    if best == "rbc":
        return f"{best} would have cost {locale.money(summary[best]['total_cost'])}{each}."
    return (
        f"{best} would have {'saved' if saving >= 0 else 'lost'} {locale.money(abs(saving))}{each}, "
        "after wear, against self-consumption."
    )


def _savings_chart(outcomes: Sequence[Outcome], terms: Terms, times_s: Floats, locale: Locale) -> Chart:
    def so_far(one: Outcome, name: str) -> Floats:
        saved = interval_totals(one.home, terms, one.baseline) - interval_totals(one.home, terms, one.traces[name])
        return np.asarray(np.interp(times_s, one.home.period.edges_s, np.append(0, np.cumsum(saved))))

    chart = Chart("Saved against self-consumption, after wear", locale.currency, times_s[0], times_s[-1], locale)
    names = list(outcomes[0].traces)
    # Beside a battery, no battery is off the scale.
    for name in [name for name in names if name not in ("rbc", "none")] or names:
        chart.line(name, _COLOURS[name], times_s, np.mean([so_far(one, name) for one in outcomes], axis=0))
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
