"""The model of one series: its regressions, with and without weather, and when they are fitted again."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import tzinfo
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from hems.forecast.features import MEMORY_HOURS
from hems.forecast.layout import PROFILE_DAYS
from hems.forecast.level import levelled
from hems.forecast.profile import Series
from hems.forecast.regression import TRAINING_DAYS, Regression, fit, predict
from hems.forecast.sky import described
from hems.forecast.wall_clock import Hours, on_wall_clock, wall_hours
from hems.model.arrays import Flags, Floats
from hems.model.time import HOUR_S
from hems.model.weather import Weather

HISTORY_HOURS = 24 * (TRAINING_DAYS + PROFILE_DAYS) + MEMORY_HOURS
"""Older history is not used."""
LEARNING_HOURS = 7 * 24
"""PV and weather are used once there is this much of them."""

_REFIT_AFTER_HOURS = 7 * 24
_REFIT_AFTER_GROWTH = 0.15
_RECENT_HOURS = 24 * (PROFILE_DAYS + 1) + MEMORY_HOURS + 2
"""What a forecast reads when it needs no refit."""


class Span(NamedTuple):
    """When a forecast is made, and the UTC hours that it covers."""

    now_s: float
    hour: int
    end_hour: int

    @classmethod
    def of(cls, edges_s: Floats) -> "Span":
        now_s = float(edges_s[0])
        # One more hour gives the last its ramp.
        return cls(now_s, math.floor(now_s / HOUR_S), math.ceil(edges_s[-1] / HOUR_S) + 1)


class _Fresh:
    """A regression that is fitted again each week, and sooner while its history is growing."""

    def __init__(self) -> None:
        self._regression: Regression | None = None
        self._hour = self._known_hours = 0

    def at(self, hour: int, known_hours: int, refit: Callable[[], Regression]) -> Regression:
        if (
            self._regression is None
            or not 0 <= hour - self._hour < _REFIT_AFTER_HOURS
            or known_hours > (1 + _REFIT_AFTER_GROWTH) * self._known_hours + 6
        ):
            self._regression, self._hour, self._known_hours = refit(), hour, known_hours
        return self._regression


class SeriesModel:
    def __init__(self, zone: tzinfo, is_pv: bool = False) -> None:
        self._zone, self._is_pv = zone, is_pv
        self._plain, self._informed = _Fresh(), _Fresh()

    def quantiles_kw(self, power_kw: Floats, spans: Sequence[Span], weather: Sequence[Weather]) -> Floats:
        """A row for each hour of each span. The spans rise, and the same weather is known to all of them.

        `power_kw` is hourly, from `HISTORY_HOURS` before the first span up to the last.
        """
        first_hour, end_hour = spans[0].hour - HISTORY_HOURS, max(span.end_hour for span in spans)
        wall = wall_hours(first_hour, end_hour, self._zone)
        rows = wall - wall[0]
        length, is_known = int(rows[-1]) + 1, np.isfinite(power_kw)
        series = Series(int(wall[0]), on_wall_clock(power_kw, rows[: len(power_kw)], length), self._is_pv)
        said = has_sun = None
        if weather:
            sky = described(weather, spans[0].now_s, spans[0].hour - _RECENT_HOURS, end_hour)
            said = on_wall_clock(sky, rows[-sky.shape[1] :], length)
            has_sun = np.isfinite(said[0, rows])

        def weather_at(lead: int) -> Floats:
            return on_wall_clock(described(weather, spans[0].now_s, first_hour, end_hour, lead), rows, length)

        def regressions(span: Span) -> tuple[Regression, Regression | None]:
            now, end = span.hour - first_hour, span.end_hour - first_hour
            refit = partial(fit, series, int(rows[now]))
            plain = self._plain.at(span.hour, int(np.count_nonzero(is_known[now - HISTORY_HOURS : now])), refit)
            if has_sun is None or (paired_hours := _paired_hours(is_known[:now], has_sun[:end])) < LEARNING_HOURS:
                return plain, None
            return plain, self._informed.at(span.hour, paired_hours, partial(refit, weather_at))

        parts_kw: list[Floats] = []
        for (plain, informed), alike in groupby(spans, regressions):
            horizons = [rows[span.hour - first_hour : span.end_hour - first_hour] for span in alike]
            with_weather = None if informed is None or said is None else (informed, said)
            parts_kw += (predict(*one, plain, with_weather) for one in _by_level(series, horizons, with_weather))
        return np.concatenate(parts_kw)


def _paired_hours(is_known: Flags, has_sun: Flags) -> int:
    """The recent hours with both a reading and weather; none if the weather says nothing about the time ahead."""
    now = len(is_known)
    is_paired = is_known[-_RECENT_HOURS:] & has_sun[now - _RECENT_HOURS : now]
    return int(np.count_nonzero(is_paired)) if has_sun[now:].any() else 0


def _by_level(
    series: Series, horizons: list[Hours], with_weather: tuple[Regression, Floats] | None
) -> Iterator[tuple[Series, list[Hours]]]:
    """Runs of horizons, each with the series at its level."""
    if series.is_pv:
        yield series, horizons
        return
    sun_kw: Floats | float = 0.0
    if with_weather:
        informed, said = with_weather
        sun_kw = said[0] * informed.kw_per_w_m2[(series.first_hour + np.arange(len(series.power_kw))) % 24]
    levels_kw = levelled(series.power_kw, np.array([rows[0] for rows in horizons]), sun_kw)
    for _, group in groupby(range(len(horizons)), lambda i: id(levels_kw[i])):
        alike = list(group)
        yield replace(series, power_kw=levels_kw[alike[0]]), [horizons[i] for i in alike]
