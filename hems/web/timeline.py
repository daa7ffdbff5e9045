"""The page's charts: the last day as it was measured, joined to the plan."""

from collections.abc import Sequence
from functools import partial
from itertools import cycle

import numpy as np

from hems.model.arrays import Floats
from hems.model.records import Interval
from hems.model.status import Status
from hems.model.time import DAY_S, QUARTER_S
from hems.status.load_documents import planned_powers_kw
from hems.status.locale import Locale
from hems.web.chart import Chart

_LOAD_COLOURS = ("purple", "red", "olive", "teal")


def timeline_charts(status: Status, intervals: Sequence[Interval], locale: Locale) -> list[Chart]:
    now_s, planned = status.time_s, status.planned
    start_s = (now_s - DAY_S) // QUARTER_S * QUARTER_S
    end_s = max(planned.plan.steps[-1].end_s if planned else 0, now_s + DAY_S / 2)
    past_s = np.append(np.arange(start_s, now_s, QUARTER_S), now_s)
    by_start = {interval.start_s: interval for interval in intervals}

    def past(name: str) -> Floats:
        return np.array([getattr(by_start.get(int(time_s)), name, None) for time_s in past_s[:-1]], dtype=float)

    columns_s = np.append(past_s, planned.prices.edges_s[planned.prices.edges_s > now_s] if planned else [])
    chart = partial(Chart, start_s=start_s, end_s=end_s, locale=locale, now_s=now_s, columns_s=columns_s)
    price = chart("Price", f"{locale.currency}/kWh", decimals=3)
    load = chart("Net load", "kW, below zero is PV surplus")
    power = chart("Battery power", "kW, below zero is charging")
    charge = chart("State of charge", "%", span=(0, 100), decimals=0)
    price.steps("buy", "orange", past_s, past("buy_per_kwh"))
    price.steps("sell", "teal", past_s, past("sell_per_kwh"))
    load.band("80 % band", "blue", past_s, past("band_low_kw"), past("band_high_kw"))
    measured_kw = past("grid_kw") + past("battery_kw")
    load.steps("measured", "ink", past_s, np.where(np.isnan(measured_kw), past("net_load_kw"), measured_kw))
    power.steps("measured", "ink", past_s, past("battery_kw"))
    charge.line("measured", "ink", (past_s[:-1] + past_s[1:]) / 2, past("soc_percent"))
    if planned:
        steps, prices, forecast = planned.plan.steps, planned.prices, planned.forecast
        ahead_s = np.maximum(prices.edges_s, now_s)
        for label, colour, values in (("buy", "orange", prices.buy_per_kwh), ("sell", "teal", prices.sell_per_kwh)):
            price.steps(label, colour, ahead_s, np.where(prices.estimated, np.nan, values))
            price.steps(f"{label}, estimated", f"{colour} dashed", ahead_s, np.where(prices.estimated, values, np.nan))
        load.band("80 % band", "blue", ahead_s, forecast.quantile_kw(10), forecast.quantile_kw(90))
        load.band("50 % band", "blue inner", ahead_s, forecast.quantile_kw(25), forecast.quantile_kw(75))
        load.steps("median", "blue", ahead_s, forecast.quantile_kw(50))
        low_kw, high_kw = np.array([(step.policy.battery_low_kw, step.policy.battery_high_kw) for step in steps]).T
        power.band("allowed interval", "green", ahead_s, low_kw, high_kw)
        energies_kwh = [planned.problem.energy_kwh, *(step.end_energy_kwh for step in steps)]
        moves = zip(energies_kwh, energies_kwh[1:], planned.problem.step_hours.tolist(), strict=False)
        power.steps(
            "expected", "green", ahead_s, np.array([planned.problem.battery.power_to_reach_kw(*move) for move in moves])
        )
        charge.line(
            "expected", "green", prices.edges_s, 100 * np.array(energies_kwh) / status.installation.capacity_kwh
        )
    loads = chart("Flexible loads", "kW, as planned")
    if planned:
        for one, colour in zip(status.loads, cycle(_LOAD_COLOURS)):
            loads.steps(one.name, colour, ahead_s, np.array(planned_powers_kw(one.name, planned.plan)))
    return [price, load, power, charge, *([loads] if loads.layers else [])]
