"""The baseline that any inverter offers: fill the battery at fixed hours, and leave it to itself in the others."""

import math
from dataclasses import replace
from datetime import datetime

import numpy as np

from hems.model.arrays import Flags, Floats
from hems.model.policy import Policy
from hems.sim.backtest.terms import Terms

FILL = Policy(-math.inf, -math.inf)
_NIGHT_HOURS = range(5)


def timer_is_on(terms: Terms, edges_s: Floats) -> Flags:
    """For each interval: in the tariff's cheapest window, or from 00:00 to 05:00 where it has none."""
    level_market = {
        role: replace(series, per_kwh=np.full_like(series.per_kwh, series.per_kwh.mean()))
        for role, series in terms.market.items()
        if len(series.per_kwh)
    }
    buy_per_kwh = terms.retail.prices(level_market, edges_s[0], edges_s[-1]).over(edges_s).buy_per_kwh
    is_cheapest = np.isclose(buy_per_kwh, np.nanmin(buy_per_kwh))
    if not is_cheapest[np.isfinite(buy_per_kwh)].all():
        return is_cheapest
    return np.array([datetime.fromtimestamp(time_s, terms.zone).hour in _NIGHT_HOURS for time_s in edges_s[:-1]])
