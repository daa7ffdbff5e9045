"""What a backtest's data cannot support, in sentences for its owner."""

import math
from collections.abc import Iterator
from datetime import datetime

import numpy as np

from hems.model.time import DAY_S, HOUR_S
from hems.sim.backtest.terms import Home, Terms
from hems.sim.losses import IDEAL

_SEASONS = {
    "December to February": (12, 1, 2),
    "March to May": (3, 4, 5),
    "June to August": (6, 7, 8),
    "September to November": (9, 10, 11),
}
_DAYS_OF_A_SEASON = 14
_DAYS_OF_A_YEAR = 330
_DAYS_TO_LEARN = 28
_MANY_GAPS = 0.05
_BALANCED_KW, _OFTEN_BALANCED = 0.02, 0.25
"""A meter rests this near zero this often only where a battery holds it there."""


def caveats_on(home: Home, terms: Terms) -> list[str]:
    return [*_on_the_period(home, terms), *_on_the_readings(home, terms)]


def caveats_on_terms(terms: Terms) -> list[str]:
    if terms.plant != IDEAL:
        return []
    return ["The battery loses only what its config says. Real ones lose more and save less: try --plant measured."]


def _on_the_period(home: Home, terms: Terms) -> Iterator[str]:
    period, counted = home.period, home.counted
    days = counted.sum() * period.step_s / DAY_S
    if days < _DAYS_OF_A_YEAR:
        dates, counts = np.unique(period.edges_s[:-1][counted] // DAY_S, return_counts=True)
        months = [datetime.fromtimestamp((date + 0.5) * DAY_S, terms.zone).month for date in dates.tolist()]
        thin = [
            name
            for name, season in _SEASONS.items()
            if counts[np.isin(months, season)].sum() * period.step_s < _DAYS_OF_A_SEASON * DAY_S
        ]
        lacking = f", with little or nothing from {' or '.join(thin)}" if 0 < len(thin) < len(_SEASONS) else ""
        covered = in_days(days * DAY_S)
        yield f"The data covers {covered}{lacking}. Savings differ by season, so do not scale this to a year."
    if (missing := 1 - counted.mean()) > _MANY_GAPS:
        yield f"{missing:.0%} of the period has no load or no price. The figures are for the rest alone."
    before = home.history.between(period.start_s - _DAYS_TO_LEARN * DAY_S, period.start_s)
    if np.isfinite(before.net_load_kw).sum() * before.step_s < 7 * DAY_S and days < 3 * _DAYS_TO_LEARN:
        yield "hems starts with little or no history here. It begins to save after two days, and learns for weeks."


def _on_the_readings(home: Home, terms: Terms) -> Iterator[str]:
    period, rules = home.period, terms.installation.rules
    load_kw = period.net_load_kw[home.counted]
    if home.sessions or home.daily_needs:
        yield (
            "The flexible loads are added to the data, so they must not be in it already. "
            "Without hems they run at once, and their share of the saving is included."
        )
    if load_kw.min() >= 0:
        yield "The data shows no feed-in. If the home has PV, its surplus is missing and these figures do not hold."
    if np.mean(np.abs(load_kw) < _BALANCED_KW) > _OFTEN_BALANCED:
        yield (
            "The meter often rests at zero, as it does where a battery is already at work. "
            "If so, the data needs that battery's power too, or these figures do not hold."
        )
    if period.curtailed_share is not None and np.nansum(period.curtailed_share) * period.step_s >= HOUR_S:
        yield "PV was curtailed at times. What it could have given then is unknown, and is left out."
    if rules.ac_limit_kw < math.inf and period.pv_kw is None:
        yield "The data has no PV series, so the AC limit is applied to the surplus alone, and curtails too little."
    if home.history.step_s >= HOUR_S:
        yield "Hourly data hides short peaks, so all bills with a battery come out a little low."
    if terms.peak and home.history.step_s > terms.peak.window_s:
        yield "The data is coarser than the peak price's window, so real peaks are higher, and cost more."
    yield from (f"{doubt}." for doubt in home.doubts)


def in_days(seconds: float) -> str:
    count, unit = (round(seconds / DAY_S), "day") if seconds >= DAY_S else (round(seconds / HOUR_S), "hour")
    return f"{count} {unit}{'' if count == 1 else 's'}"
