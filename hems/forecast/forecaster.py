"""The forecaster: it picks the series to model, keeps their regressions fresh, and combines them."""

import math
from collections.abc import Sequence
from datetime import UTC, tzinfo
from typing import NamedTuple

import numpy as np

from hems.forecast.distributions import fit_mixture, independent_sum
from hems.forecast.features import MEMORY_HOURS
from hems.forecast.profile import PROFILE_DAYS, Series
from hems.forecast.regression import TRAINING_DAYS, Regression, fit
from hems.forecast.wall_clock import on_wall_clock, wall_hours
from hems.forecast.within_hour import refine
from hems.model.arrays import Floats
from hems.model.forecast import Forecast
from hems.model.history import History
from hems.model.time import HOUR_S
from hems.model.weather import Weather

HISTORY_HOURS = 24 * (TRAINING_DAYS + PROFILE_DAYS) + MEMORY_HOURS
"""Older history is not used."""

_REFIT_AFTER_HOURS = 7 * 24
_REFIT_AFTER_GROWTH = 0.15
_LEARNING_HOURS = 7 * 24
"""PV and weather are used once there is this much of them."""
_WEATHER_LEADS = 49


class _Fitted(NamedTuple):
    regression: Regression
    hour: int
    known_hours: int


class Forecaster:
    """Keeps only fitted models between calls, so that a restart loses nothing."""

    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        self._fitted: dict[tuple[str, bool], _Fitted] = {}

    def forecast(self, history: History, edges_s: Floats, weather: Sequence[Weather] = ()) -> Forecast:
        """Uses only the history that ended, and the weather that was issued, by the first edge.

        Steps are at most an hour long. `weather` is sorted by the time of issue.
        """
        now_s = float(edges_s[0])
        hour = math.floor(now_s / HOUR_S)
        hour_count = math.ceil(edges_s[-1] / HOUR_S) - hour
        history = _without_curtailed(history.between((hour - HISTORY_HOURS) * HOUR_S, now_s))
        hourly = history.window((hour - HISTORY_HOURS) * HOUR_S, HOUR_S, HISTORY_HOURS)
        ahead = _weather_by_origin([issue for issue in weather if issue.issued_s <= now_s], hour)

        def quantiles_kw(name: str, power_kw: Floats, zone: tzinfo) -> Floats:
            wall = wall_hours(hour - HISTORY_HOURS, hour + hour_count, zone)
            length, past, targets = (int(wall[-1] - wall[0]) + 1, wall[:HISTORY_HOURS], wall[HISTORY_HOURS:] - wall[0])
            placed = None if ahead is None else on_wall_clock(ahead, wall[: HISTORY_HOURS + 1], length)
            series = Series(int(wall[0]), on_wall_clock(power_kw, past, length), name == "pv", placed)
            origin = int(targets[0])
            return self._regression(name, series, origin, hour).quantiles_kw(series, origin, targets)

        if hourly.pv_kw is not None and _is_pv_known(hourly.net_load_kw, hourly.pv_kw):
            # People follow the wall clock, and the sun does not.
            load_kw = quantiles_kw("load", hourly.net_load_kw + hourly.pv_kw, self._zone)
            net_kw = independent_sum(load_kw, -quantiles_kw("pv", hourly.pv_kw, UTC))
            mean_load_kw = load_kw.mean(axis=1).clip(min=0)[(edges_s[:-1] // HOUR_S).astype(int) - hour]
        else:
            net_kw, mean_load_kw = quantiles_kw("net", hourly.net_load_kw, self._zone), None
        net_kw = refine(net_kw, hour, edges_s, history)
        known_hours = int(np.isfinite(hourly.net_load_kw[-24 * PROFILE_DAYS :]).sum())
        return Forecast(edges_s, net_kw, fit_mixture(net_kw), known_hours, mean_load_kw)

    def _regression(self, name: str, series: Series, origin: int, hour: int) -> Regression:
        key, known_hours = (name, series.weather is not None), int(np.isfinite(series.power_kw).sum())
        fitted = self._fitted.get(key)
        if (
            fitted is None
            or not 0 <= hour - fitted.hour < _REFIT_AFTER_HOURS
            or known_hours > (1 + _REFIT_AFTER_GROWTH) * fitted.known_hours + 6
        ):
            fitted = self._fitted[key] = _Fitted(fit(series, origin), hour, known_hours)
        return fitted.regression


def _without_curtailed(history: History) -> History:
    if history.curtailed_share is None:
        return history
    gaps = np.where(history.curtailed_share > 0.2, np.nan, 0.0)
    pv_kw = None if history.pv_kw is None else history.pv_kw + gaps
    return History(history.start_s, history.step_s, history.net_load_kw + gaps, pv_kw)


def _is_pv_known(net_load_kw: Floats, pv_kw: Floats) -> bool:
    recent = slice(-24 * PROFILE_DAYS, None)
    known = np.isfinite(net_load_kw[recent])
    hours_with_pv = int((known & np.isfinite(pv_kw[recent])).sum())
    return hours_with_pv >= max(_LEARNING_HOURS, 0.8 * known.sum()) and bool((pv_kw[recent] > 0.05).any())


def _weather_by_origin(issues: Sequence[Weather], hour: int) -> Floats | None:
    """For each hour up to the present one, what the newest forecast then said about the hours ahead.

    None if there is too little to learn from, or nothing about the coming half day.
    """
    if not issues:
        return None
    first_hour = hour - HISTORY_HOURS
    ahead = np.full((HISTORY_HOURS + 1, _WEATHER_LEADS, 2), np.nan)
    first_rows = [min(math.ceil(issue.issued_s / HOUR_S), hour) - first_hour for issue in issues]
    for issue, first_row, end_row in zip(issues, first_rows, [*first_rows[1:], len(ahead)], strict=True):
        values = np.append(np.stack([issue.irradiance_w_m2, issue.temperature_c], axis=1), [[np.nan] * 2], axis=0)
        rows = np.arange(max(first_row, 0), end_row)
        index = rows[:, None] + np.arange(_WEATHER_LEADS) + first_hour - round(issue.start_s / HOUR_S)
        ahead[rows] = values[np.where((index >= 0) & (index < len(values)), index, -1)]
    is_learnt = np.isfinite(ahead[:, 23, 0]).sum() >= _LEARNING_HOURS
    return ahead if is_learnt and np.isfinite(ahead[-1, :12, 0]).all() else None
