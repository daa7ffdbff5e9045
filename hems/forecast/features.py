"""What is known about an hour beforehand: its daily profile, the latest deviations, and the weather.

A series has one row per hour. An origin is the first row that is not known yet, and nothing
computed for an origin reads that row or a later one.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from hems.forecast.wall_clock import Hours
from hems.model.arrays import Flags, Floats

PROFILE_DAYS = 28
MEMORY_HOURS = 96
"""How far back the latest deviations reach."""

_ENVELOPE_DAYS = 14
_AGES = np.arange(PROFILE_DAYS)
_UNKNOWN_LOAD_KW = 0.3
_UNKNOWN_SPREAD_KW = 1.0
"""The spread of an hour that was never seen. It fades as days of that hour come in."""


@dataclass(frozen=True, slots=True)
class Series:
    """Hourly means, with NaN for gaps and for the future."""

    first_hour: int
    power_kw: Floats
    is_pv: bool
    weather: Floats | None = None
    """By origin and lead: irradiance and temperature, as forecast at that origin."""


class Features:
    """Computed for the rows from `first_row` on; `origins` and `targets` count from there."""

    def __init__(self, series: Series, first_row: int) -> None:
        rows = np.arange(first_row, len(series.power_kw))
        self.is_pv = series.is_pv
        self.hour_of_day = (series.first_hour + rows) % 24
        self._power_kw = series.power_kw[first_row:]
        past_kw = _same_hour_on_earlier_days(series.power_kw, rows)
        self._known = np.isfinite(past_kw)
        self.base_kw = self._mean(past_kw, 0.5 ** (_AGES / 7), 0.0 if self.is_pv else _UNKNOWN_LOAD_KW)
        past_kw = np.where(self._known, past_kw, self.base_kw[:, None])
        self._describe_range(past_kw)
        self._profile = self._profile_columns(past_kw, (series.first_hour + rows) // 24)
        self.deviation = (self._power_kw - self.base_kw) / self.scale_kw
        self._describe_latest()
        self._weather = None if series.weather is None else self._weather_terms(series.weather, rows, past_kw)

    def design(self, origins: Hours, targets: Hours) -> Floats:
        """A row of regressors for each pair. They explain the target's `deviation`."""
        base_kw, scale_kw = self.base_kw[targets, None], self.scale_kw[targets, None]
        if self.is_pv:
            clearness, weight = self._latest_kw[origins, 0::2], self._latest_kw[origins, 1::2]
            carried_kw = (clearness * self.high_kw[targets, None] - weight * base_kw) / (weight + 0.3)
        else:
            carried_kw = self._latest_kw[origins] - base_kw * (0, 1, 0)
        columns = [self._profile[targets], self._latest[origins], (carried_kw / scale_kw).clip(-8, 8)]
        if self._weather is not None:
            ahead, usual, response = self._weather
            expected = ahead[origins, np.minimum(targets - origins, ahead.shape[1] - 1)]
            columns.append(((expected - usual[targets]) * response[targets] / scale_kw).clip(-8, 8))
        return np.asarray(np.nan_to_num(np.hstack(columns), copy=False))

    def position(self, targets: Hours, deviation: Floats) -> Floats:
        """Where a value lies between the hour's lowest (0) and highest (1); for PV, how clear the sky is."""
        power_kw = self.base_kw[targets] + self.scale_kw[targets] * deviation
        return (power_kw - self._low_kw[targets]) / (self.high_kw[targets] - self._low_kw[targets] + 1e-3)

    def has_weather(self, origins: Hours, targets: Hours) -> Flags:
        assert self._weather is not None
        return np.asarray(np.isfinite(self._weather[0][origins, targets - origins, 0]))

    def _mean(self, values: Floats, weights: Floats, fallback: Floats | float) -> Floats:
        """Over earlier days, of what is known."""
        weights = weights * (self._known & np.isfinite(values))
        total = np.where(weights > 0, weights * values, 0.0).sum(axis=1)
        return np.asarray((total + 1e-9 * fallback) / (weights.sum(axis=1) + 1e-9))

    def _describe_range(self, past_kw: Floats) -> None:
        spread_kw = self._mean(np.abs(past_kw - self.base_kw[:, None]), 0.5 ** (_AGES / 10), 0.0)
        self._daily_spread_kw = _lagged_sum(spread_kw, np.full(24, 1 / 24)) + 0.01
        recent_kw = past_kw[:, :_ENVELOPE_DAYS]
        if self.is_pv:
            # The clear-sky envelope: the best recent day, fading so that it follows the autumn down.
            self.high_kw: Floats = (recent_kw * 0.99 ** _AGES[:_ENVELOPE_DAYS]).max(axis=1).clip(min=0)
            self._low_kw: Floats = np.zeros_like(self.high_kw)
            self.scale_kw: Floats = 0.25 * self.high_kw + 0.03 * self._daily_spread_kw + 0.002
        else:
            self.high_kw, self._low_kw = recent_kw.max(axis=1), recent_kw.min(axis=1)
            unknown_kw = _UNKNOWN_SPREAD_KW / (1 + self._known.sum(axis=1)) ** 1.5
            self.scale_kw = 0.6 * spread_kw + 0.4 * _neighbours(spread_kw) + 0.15 * self._daily_spread_kw + unknown_kw

    def _profile_columns(self, past_kw: Floats, days: Hours) -> Floats:
        base_kw = self.base_kw
        guesses_kw = [
            past_kw[:, 0],
            self._mean(past_kw, 0.5 ** (_AGES / 2), base_kw),
            past_kw.mean(axis=1),
            np.sort(past_kw[:, :14], axis=1)[:, 6:8].mean(axis=1),
            self.high_kw,
            self._low_kw,
            _neighbours(base_kw),
            base_kw + self.scale_kw,
        ]
        if not self.is_pv:
            alike = _is_weekend(days[:, None] - 1 - _AGES) == _is_weekend(days[:, None])
            guesses_kw += [past_kw[:, 6], past_kw[:, 6::7].mean(axis=1)]
            guesses_kw.append(self._mean(past_kw, alike * 0.5 ** (_AGES / 14), base_kw))
        return (np.stack(guesses_kw, axis=1) - base_kw[:, None]) / self.scale_kw[:, None]

    def _describe_latest(self) -> None:
        known = np.isfinite(self.deviation)
        deviation = np.where(known, self.deviation, 0.0).clip(-5, 5)
        power_kw = np.where(known, self._power_kw, self.base_kw)
        # Weighted by spread, the day's weather is remembered through the night.
        telling = known * self.scale_kw / self._daily_spread_kw
        weights = telling if self.is_pv else known.astype(float)
        latest = [_faded(deviation * weights, hours) / (_faded(weights, hours) + 0.3) for hours in (0.2, 1, 3, 12, 36)]
        if self.is_pv:
            clearness = (power_kw / (self.high_kw + 1e-3)).clip(0, 1.2)
            carried = [_faded(values, hours) for hours in (0.2, 3) for values in (clearness * telling, telling)]
        else:
            latest += [_faded(deviation * telling**2, hours) / (_faded(telling**2, hours) + 1) for hours in (1.5, 12)]
            off_kw = power_kw - self.base_kw
            carried = [_faded(off_kw, 0.01), _faded(power_kw, 0.01), _faded(off_kw, 12) / 18]
        self._latest, self._latest_kw = np.stack(latest, axis=1), np.stack(carried, axis=1)

    def _weather_terms(self, weather: Floats, rows: Hours, past_kw: Floats) -> tuple[Floats, Floats, Floats]:
        """The forecasts, each hour's usual weather, and a first guess at kW per unit of difference."""
        weights = 0.5 ** (_AGES / 7)
        sun, warmth = (_same_hour_on_earlier_days(weather[:, 0, kind], rows) for kind in (0, 1))
        usual = np.stack([self._mean(sun, weights, 0.0), self._mean(warmth, weights, 0.0)], axis=1)
        usual[~(self._known & np.isfinite(sun)).any(axis=1)] = np.nan
        # Learnt for each hour of the day, this stands in for the panels' size, angles and shade.
        swing_kw = self._mean(past_kw, weights * np.isfinite(sun), 0.0) if self.is_pv else self.high_kw - self._low_kw
        response = np.stack([swing_kw / (usual[:, 0] + 10), self.scale_kw / 5], axis=1)
        return weather[rows[0] :], usual, response


def _same_hour_on_earlier_days(values: Floats, rows: Hours) -> Floats:
    earlier = rows[:, None] - 24 * (_AGES + 1)
    return np.where(earlier >= 0, values[earlier.clip(min=0)], np.nan)


def _is_weekend(days: Hours) -> Flags:
    return (days + 3) % 7 >= 5  # Day 0 was a Thursday.


def _neighbours(values: Floats) -> Floats:
    """The mean of the hours before and after. The one after is yesterday's, which is known earlier."""
    return _lagged_sum(values, np.array([0.5] + [0.0] * 21 + [0.5]))


def _faded(values: Floats, half_life_hours: float) -> Floats:
    return _lagged_sum(values, _fading(half_life_hours))


@cache
def _fading(half_life_hours: float) -> Floats:
    return np.asarray(0.5 ** (np.arange(MEMORY_HOURS) / half_life_hours))[: int(12 * half_life_hours) + 1]


def _lagged_sum(values: Floats, weights: Floats) -> Floats:
    """For each row, the weighted sum of the rows before it, nearest first."""
    return np.concatenate(([0.0], np.convolve(values, weights)[: len(values) - 1]))
