"""What the same hour on earlier days says about each hour of a series."""

from dataclasses import dataclass

import numpy as np

from hems.forecast.layout import PROFILE_DAYS, Layout
from hems.forecast.wall_clock import Hours
from hems.model.arrays import Floats

_ENVELOPE_DAYS = 14
_AGES = np.arange(PROFILE_DAYS)
_UNKNOWN_LOAD_KW = 0.3
_UNKNOWN_SPREAD_KW = 1.0
"""The spread of an hour that was never seen. It fades as days of that hour come in."""
_USUAL, _RECENT, _SPREAD, _ALIKE = (0.5 ** (_AGES / days) for days in (7, 2, 10, 14))
"""Weights by age, from their half-lives."""
_IS_WEEKEND = (np.arange(7) + 3) % 7 >= 5  # Day 0 was a Thursday.
_ALIKE_BY_DAY = _ALIKE[:, None] * (_IS_WEEKEND[(np.arange(7) - 1 - _AGES[:, None]) % 7] == _IS_WEEKEND)
_ENVELOPE_FADING = 0.99 ** _AGES[:_ENVELOPE_DAYS, None]
_DAY_MEAN = np.full(24, 1 / 24)


@dataclass(frozen=True, slots=True)
class Series:
    """Hourly means, with NaN for gaps and for the future."""

    first_hour: int
    power_kw: Floats
    is_pv: bool


class Profile:
    """For each column of a layout: its usual power, its spread and range, and other guesses at it."""

    def __init__(self, series: Series, layout: Layout) -> None:
        self.hours: Hours = series.first_hour + layout.rows
        past_kw = layout.earlier_days(series.power_kw)
        is_known = np.isfinite(past_kw)
        self.known, self.known_kw = is_known.astype(float), np.where(is_known, past_kw, 0.0)
        self.base_kw = base_kw = self._mean(_USUAL, 0.0 if series.is_pv else _UNKNOWN_LOAD_KW)
        past_kw = np.where(is_known, past_kw, base_kw)
        spread_kw = _SPREAD @ np.abs(past_kw - base_kw) / (_SPREAD @ self.known + 1e-9)
        self.daily_spread_kw = _mean_of_day_before(spread_kw) + 0.01
        recent_kw = np.sort(past_kw[:_ENVELOPE_DAYS], axis=0)
        if series.is_pv:
            # The clear-sky envelope: the best recent day, fading so that it follows the autumn down.
            self.high_kw: Floats = (past_kw[:_ENVELOPE_DAYS] * _ENVELOPE_FADING).max(axis=0, initial=0)
            self.low_kw: Floats = np.zeros(len(base_kw))
            self.scale_kw: Floats = 0.25 * self.high_kw + 0.03 * self.daily_spread_kw + 0.002
        else:
            self.high_kw, self.low_kw = recent_kw[-1], recent_kw[0]
            unknown_kw = _UNKNOWN_SPREAD_KW / (1 + self.known.sum(axis=0)) ** 1.5
            near_kw = neighbours(spread_kw)
            self.scale_kw = 0.6 * spread_kw + 0.4 * near_kw + 0.15 * self.daily_spread_kw + unknown_kw
        guesses_kw = [
            past_kw[0],
            self._mean(_RECENT, base_kw),
            past_kw.sum(axis=0) / PROFILE_DAYS,
            (recent_kw[6] + recent_kw[7]) / 2,
            self.high_kw,
            self.low_kw,
            neighbours(base_kw),
            base_kw + self.scale_kw,
        ]
        if not series.is_pv:
            guesses_kw += self._weekday_guesses_kw(past_kw)
        self.guesses: Floats = (np.array(guesses_kw) - base_kw) / self.scale_kw
        """A row per guess, in spreads from the usual power."""

    def _mean(self, weights: Floats, fallback_kw: Floats | float) -> Floats:
        """Over earlier days, of what is known."""
        return np.asarray((weights @ self.known_kw + 1e-9 * fallback_kw) / (weights @ self.known + 1e-9))

    def _weekday_guesses_kw(self, past_kw: Floats) -> list[Floats]:
        """A week ago, this weekday's mean, and the mean of weekdays for a weekday and of weekends for a weekend."""
        weights = _ALIKE_BY_DAY[:, self.hours // 24 % 7]
        total_kw, count = (np.einsum("ij,ij->j", weights, values) for values in (self.known_kw, self.known))
        return [past_kw[6], past_kw[6::7].sum(axis=0) / 4, (total_kw + 1e-9 * self.base_kw) / (count + 1e-9)]


def neighbours(values: Floats) -> Floats:
    """The mean of the hours before and after. The one after is yesterday's, which is known earlier."""
    sums = np.zeros(len(values))
    sums[1:] = values[:-1]
    sums[23:] += values[:-23]
    return sums / 2


def _mean_of_day_before(values: Floats) -> Floats:
    return np.concatenate(([0.0], np.convolve(values, _DAY_MEAN)[: len(values) - 1]))
