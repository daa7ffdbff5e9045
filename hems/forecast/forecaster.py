"""The forecaster: it picks the series to model, keeps their regressions fresh, and combines them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, tzinfo
from typing import NamedTuple

import numpy as np

from hems.forecast.censoring import uncensored
from hems.forecast.distributions import fit_mixture, independent_sum
from hems.forecast.features import MEMORY_HOURS
from hems.forecast.layout import PROFILE_DAYS
from hems.forecast.level import levelled
from hems.forecast.profile import Series
from hems.forecast.regression import TRAINING_DAYS, Regression, fit, predict
from hems.forecast.sky import as_issued
from hems.forecast.wall_clock import on_wall_clock, wall_hours
from hems.forecast.within_hour import refine
from hems.model.arrays import Floats
from hems.model.checks import edges
from hems.model.errors import InputError
from hems.model.forecast import Forecast
from hems.model.history import History
from hems.model.time import DAY_S, HOUR_S
from hems.model.weather import Weather

HISTORY_HOURS = 24 * (TRAINING_DAYS + PROFILE_DAYS) + MEMORY_HOURS
"""Older history is not used."""

_REFIT_AFTER_HOURS = 7 * 24
_REFIT_AFTER_GROWTH = 0.15
_LEARNING_HOURS = 7 * 24
"""PV and weather are used once there is this much of them."""
_RECENT_HOURS = 24 * (PROFILE_DAYS + 1) + MEMORY_HOURS + 2
"""What a forecast reads when it needs no refit."""
_MAX_DAYS_AHEAD = 366
_LAST_INSTANT_S = 3e10
"""Anything later is a count of milliseconds."""


class _Fitted(NamedTuple):
    regression: Regression
    hour: int
    known_hours: int


class Forecaster:
    """Forecasts one home's net load in kW from its history. Habits follow the wall clock of `zone`.

    Between calls it keeps only fitted models, for up to a week. A restart loses nothing, and each home needs its own.
    """

    def __init__(self, zone: tzinfo) -> None:
        if not isinstance(zone, tzinfo):
            raise InputError(f'zone must be a time zone such as ZoneInfo("Europe/Berlin"), not {type(zone).__name__}')
        self._zone = zone
        self._fitted: dict[str, _Fitted] = {}

    def forecast(
        self, history: History, edges_s: Floats | Sequence[float], weather: Sequence[Weather] = ()
    ) -> Forecast:
        """The net load in kW for the steps between `edges_s`, which are Unix seconds and at most an hour apart.

        It uses only the history that ended, and the weather that was issued, by the first edge. `weather` is sorted by
        the time of issue.
        """
        edges_s = _checked_edges_s(edges_s)
        if not isinstance(history, History):
            raise InputError(f"history must be a History, not {type(history).__name__}")
        if not isinstance(weather, Sequence) or not all(isinstance(issue, Weather) for issue in weather):
            raise InputError("weather must be a sequence of issued weather forecasts, or be left out")
        now_s = float(edges_s[0])
        hour = math.floor(now_s / HOUR_S)
        end_hour = math.ceil(edges_s[-1] / HOUR_S) + 1  # One more gives the last hour its ramp.
        history = history.between((hour - HISTORY_HOURS) * HOUR_S, now_s)
        hourly = uncensored(history.window((hour - HISTORY_HOURS) * HOUR_S, HOUR_S, HISTORY_HOURS))
        sky = as_issued(weather, now_s, hour - _RECENT_HOURS, end_hour) if weather else None
        weather_hours = 0 if sky is None else _weather_hours(sky, hourly.net_load_kw)

        def quantiles_kw(name: str, power_kw: Floats, zone: tzinfo) -> Floats:
            wall = wall_hours(hour - HISTORY_HOURS, end_hour, zone)
            rows = wall - wall[0]
            length, targets = int(rows[-1]) + 1, rows[HISTORY_HOURS:]
            series = Series(int(wall[0]), on_wall_clock(power_kw, rows[:HISTORY_HOURS], length), name == "pv")
            origin, known_hours = int(targets[0]), int(np.isfinite(power_kw).sum())
            plain = self._regression(name, hour, known_hours, lambda: fit(series, origin))
            if sky is None or weather_hours < _LEARNING_HOURS:
                return predict(_at_its_level(series, origin), [targets], plain)

            def weather_at(lead: int) -> Floats:
                return on_wall_clock(as_issued(weather, now_s, hour - HISTORY_HOURS, end_hour, lead), rows, length)

            informed = self._regression(
                f"{name}, weather", hour, weather_hours, lambda: fit(series, origin, weather_at)
            )
            said = on_wall_clock(sky, rows[-sky.shape[1] :], length)
            sun_kw = said[0] * informed.kw_per_w_m2[(series.first_hour + np.arange(length)) % 24]
            return predict(_at_its_level(series, origin, sun_kw), [targets], plain, (informed, said))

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

    def _regression(self, name: str, hour: int, known_hours: int, refit: Callable[[], Regression]) -> Regression:
        fitted = self._fitted.get(name)
        if (
            fitted is None
            or not 0 <= hour - fitted.hour < _REFIT_AFTER_HOURS
            or known_hours > (1 + _REFIT_AFTER_GROWTH) * fitted.known_hours + 6
        ):
            fitted = self._fitted[name] = _Fitted(refit(), hour, known_hours)
        return fitted.regression


def _at_its_level(series: Series, origin: int, sun_kw: Floats | float = 0.0) -> Series:
    return (
        series if series.is_pv else replace(series, power_kw=levelled(series.power_kw, np.array([origin]), sun_kw)[0])
    )


def _checked_edges_s(given: object) -> Floats:
    edges_s = edges("edges_s", given)
    if max(-edges_s[0], edges_s[-1]) > _LAST_INSTANT_S:
        raise InputError(f"edges_s begins at {edges_s[0]:g}, but must be in Unix seconds")
    if edges_s[-1] - edges_s[0] > _MAX_DAYS_AHEAD * DAY_S:
        raise InputError(f"edges_s spans more than the limit of {_MAX_DAYS_AHEAD} days")
    return edges_s


def _is_pv_known(net_load_kw: Floats, pv_kw: Floats) -> bool:
    recent = slice(-24 * PROFILE_DAYS, None)
    known = np.isfinite(net_load_kw[recent])
    hours_with_pv = int((known & np.isfinite(pv_kw[recent])).sum())
    return hours_with_pv >= max(_LEARNING_HOURS, 0.8 * known.sum()) and bool((pv_kw[recent] > 0.05).any())


def _weather_hours(sky: Floats, net_load_kw: Floats) -> int:
    """The recent hours with both a reading and weather; none if the weather says nothing about the time ahead."""
    has_sun = np.isfinite(sky[0])
    is_paired = has_sun[:_RECENT_HOURS] & np.isfinite(net_load_kw[-_RECENT_HOURS:])
    return int(is_paired.sum()) if has_sun[_RECENT_HOURS:].any() else 0
