"""What the weather forecasts said about each hour, and what that is likely to mean for a series."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from operator import attrgetter

import numpy as np

from hems.forecast.features import Features, faded
from hems.forecast.layout import PROFILE_DAYS
from hems.forecast.profile import neighbours
from hems.forecast.wall_clock import Hours
from hems.model.arrays import Floats
from hems.model.time import DAY_S, HOUR_S
from hems.model.weather import MAX_REACH_DAYS, Weather

_ISSUED = attrgetter("issued_s")
_USUAL, _RESPONSE = (0.5 ** (np.arange(PROFILE_DAYS) / days) for days in (7, 14))
_TRUST, _TRUST_IN_MISSES = 3.0, 2.0
"""Larger regressors are shrunk less by the ridge penalty, and the weather is known to matter."""
_AROUND = (6 - np.abs(np.arange(-5, 6))) / 36
PRIOR = np.array([1 / _TRUST, *[0.0] * 8])
"""The coefficients of `Sky.design` before any data: the sun's part of the power is in proportion to the irradiance."""


def as_issued(issues: Sequence[Weather], now_s: float, first_hour: int, end_hour: int, lead: int = 0) -> Floats:
    """Irradiance and temperature for a range of UTC hours, each from the newest issue that has it.

    An issue counts if it was out by `now_s`, and `lead` hours before that hour began or, for the present hour, by now.
    """
    values, present = np.full((2, end_hour - first_hour), np.nan), math.floor(now_s / HOUR_S)
    oldest = bisect_left(issues, first_hour * HOUR_S - MAX_REACH_DAYS * DAY_S, key=_ISSUED)
    for issue in issues[oldest : bisect_right(issues, now_s, key=_ISSUED)]:
        start = round(issue.start_s / HOUR_S)
        first = max(start, first_hour, min(math.ceil(issue.issued_s / HOUR_S), present) + lead)
        end = min(start + len(issue.irradiance_w_m2), end_hour)
        if first < end:
            for row, series in enumerate((issue.irradiance_w_m2, issue.temperature_c)):
                part = series[first - start : end - start]
                np.copyto(values[row, first - first_hour : end - first_hour], part, where=np.isfinite(part))
    return values


def described(issues: Sequence[Weather], now_s: float, first_hour: int, end_hour: int, lead: int = 0) -> Floats:
    """`as_issued`, and the irradiance of the hours around: clouds come early or late, and panels face their own way."""
    reach = len(_AROUND) // 2
    wider = as_issued(issues, now_s, first_hour - reach, end_hour + reach, lead)
    return np.vstack([wider[:, reach:-reach], np.convolve(wider[0], _AROUND, "valid")])


def edition(issues: Sequence[Weather], now_s: float) -> tuple[int, bool]:
    """`as_issued` gives the same at all times with the same edition."""
    count = bisect_right(issues, now_s, key=_ISSUED)
    return count, count > 0 and issues[count - 1].issued_s > now_s // HOUR_S * HOUR_S


class Sky:
    """How a series has answered to the weather, for each hour of a profile.

    Learnt by hour of day, this stands in for the panels' size, angles and shade, also where PV is not measured.
    """

    def __init__(self, features: Features, weather: Floats) -> None:
        """`weather` is the last that was said about each hour."""
        self._features, profile, is_pv = features, features.profile, features.is_pv
        sun, warmth, around = map(features.layout.earlier_days, weather)
        has_sun, has_warmth = profile.known * np.isfinite(sun), profile.known * np.isfinite(warmth)
        sun, warmth = np.where(has_sun > 0, sun, 0.0), np.where(has_warmth > 0, warmth, 0.0)
        self.is_known = has_sun.any(axis=0)
        self._usual_sun, self._top_sun = _mean(_USUAL, sun, has_sun), sun[:14].max(axis=0)
        self._usual_warmth = np.where(has_warmth.any(axis=0), _mean(_USUAL, warmth, has_warmth), np.nan)

        # The least-squares slope of power on irradiance, pooled with the neighbouring hours.
        sun_off = sun - _mean(_RESPONSE, sun, has_sun)
        covariance, variance = (_mean(_RESPONSE, sun_off * other, has_sun) for other in (profile.known_kw, sun_off))
        self.kw_per_w_m2 = (covariance + neighbours(covariance)) / (variance + neighbours(variance) + 100)
        has_around = has_sun * np.isfinite(around)
        self._mean_kw = np.where(has_around.any(axis=0), _mean(_RESPONSE, profile.known_kw, has_around), np.nan)
        self._mean_around = _mean(_RESPONSE, np.where(has_around > 0, around, 0.0), has_around)
        by_sun_kw = self._mean_kw if is_pv else self.kw_per_w_m2 * self._usual_sun
        self._kw_per_w_m2_around = by_sun_kw / (self._mean_around + 3)
        self._daylight = self._top_sun / (self._top_sun + 30)
        last_said = weather[:, features.layout.rows]
        self.has_sun = np.isfinite(last_said[0])
        self.last_guesses = self.guesses(last_said)
        self._misses = self._latest_misses()

    def design(self, guesses: Floats, origins: Hours, targets: Hours) -> Floats:
        """The regressors that the weather adds to those of `Features.design`."""
        misses = self._misses.take(origins - self._features.origins.start, axis=1)
        if not self._features.is_pv:
            misses *= self._daylight[targets]
        return np.concatenate((_TRUST * guesses.take(targets, axis=1), _TRUST_IN_MISSES * misses))

    def guesses(self, expected: Floats) -> Floats:
        """A row for each guess at how far the `expected` weather moves an hour from its usual power, in spreads."""
        profile, is_pv, (sun, warmth, around) = self._features.profile, self._features.is_pv, expected
        clearness = (sun / (self._top_sun + 10)).clip(0, 1.3)
        sunless_kw = profile.low_kw if is_pv else profile.high_kw
        by_clearness_kw = sunless_kw + (1 if is_pv else -1) * clearness * (profile.high_kw - profile.low_kw)
        by_around_kw = self._mean_kw + (around - self._mean_around) * self._kw_per_w_m2_around - profile.base_kw
        by_slope_kw = (sun - self._usual_sun) * self.kw_per_w_m2
        guesses_kw = [
            np.where(np.isfinite(by_around_kw), by_around_kw, by_slope_kw),  # Near an issue's end, only that is known.
            by_slope_kw,
            (by_clearness_kw - profile.base_kw) * self._daylight,
            (warmth - self._usual_warmth) * profile.scale_kw / 15,
        ]
        guesses = (np.array(guesses_kw) / profile.scale_kw).clip(-8, 8)
        return np.where(np.isfinite(guesses), guesses, 0.0)

    def _latest_misses(self) -> Floats:
        """By half-life and origin, how far the home was from what the weather said: fog, snow or a wrong forecast."""
        features = self._features
        telling = self.has_sun * features.telling ** (1 if features.is_pv else 2)
        missed = features.deviation.clip(-3, 3) - (self.last_guesses[1] + self.last_guesses[2]) / 2
        sums, weights = faded([np.where(telling > 0, missed * telling, 0.0), telling], features.origins)[:, :5]
        return np.asarray(sums / (weights + 0.3))


def _mean(weights: Floats, values: Floats, known: Floats) -> Floats:
    return np.asarray(weights @ (values * known) / (weights @ known + 1e-9))
