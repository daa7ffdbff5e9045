"""A change of life: a heat pump starts, or the family leaves or comes home.

The profile takes weeks to forget. So where the level has clearly shifted, the time before is moved to the new level.
"""

import numpy as np

from hems.forecast.layout import PROFILE_DAYS
from hems.forecast.wall_clock import Hours
from hems.model.arrays import Floats

_HOURS = 24 * PROFILE_DAYS
_DAYS_BEFORE = np.arange(-_HOURS, 0).reshape(PROFILE_DAYS, 24)
_SINCE_HOURS = np.arange(18, 24 * 10)
"""A shorter rise is a car or a party, and an older one is in the profile."""
_BEFORE_HOURS = 24 * 10
_DRIFT = 0.2
"""How much a level wanders anyway, as a share of the variance of single days."""
_MAX_SCORE = 4.0
"""In spreads. With this limit, a few extreme hours are not a shift."""
_MIN_DAILY_NOISE = 0.3
_MIN_DAYS = 6
_DOUBTFUL, _CERTAIN = 3.5, 7.5
"""A shift is followed not at all and wholly, at these multiples of its standard error."""
_HALF_LIFE_HOURS = 4 * 24
_SMOOTHING = np.maximum(0, 2 - np.abs((np.arange(24) - np.arange(24)[:, None] + 12) % 24 - 12)) / 4
"""Over an hour of the day and its two neighbours."""


def levelled(power_kw: Floats, origins: Hours, explained_kw: Floats | float = 0.0) -> list[Floats]:
    """For each origin, an hourly series with the rows before its latest shift moved, or else the series itself.

    `explained_kw` is the weather's part, which is no shift: a sunny spell would count twice.
    """
    days_kw = (power_kw - explained_kw)[origins[:, None, None] + _DAYS_BEFORE]
    known = np.isfinite(days_kw)
    off_kw = days_kw - _medians(days_kw)
    spread_kw = _medians(np.abs(off_kw))
    spread_kw += 0.1 * spread_kw.mean(axis=2, keepdims=True) + 0.005
    hours, evidence = _latest_shift(np.where(known, off_kw / spread_kw, 0.0).clip(-_MAX_SCORE, _MAX_SCORE), known * 1.0)
    is_tested = (known.sum(axis=(1, 2)) >= 24 * _MIN_DAYS) & np.isfinite(spread_kw[:, 0, 0])
    moved = [power_kw] * len(origins)
    for i in np.flatnonzero(is_tested & (evidence > _DOUBTFUL)).tolist():
        share = min((evidence[i] - _DOUBTFUL) / (_CERTAIN - _DOUBTFUL), 1.0)
        rows = np.arange(origins[i] - hours[i])
        moved[i] = power_kw.copy()
        moved[i][rows] += share * _shift_kw(off_kw[i], spread_kw[i, 0], int(hours[i]))[(rows - origins[i]) % 24]
    return moved


def _latest_shift(scores: Floats, known: Floats) -> tuple[Hours, Floats]:
    """By origin, the hours since the likeliest shift and its size in standard errors, from a test at every split."""
    each = np.arange(len(scores))
    sums, counts = (values.reshape(len(each), -1)[:, ::-1].cumsum(axis=1) for values in (scores, known))
    split, start = (slice(_SINCE_HOURS[0] - 1 + hours, _SINCE_HOURS[-1] + hours) for hours in (0, _BEFORE_HOURS))
    after, before = counts[:, split] + 1e-9, counts[:, start] - counts[:, split] + 1e-9
    sizes = np.abs(sums[:, split] / after - (sums[:, start] - sums[:, split]) / before) * (after >= 12) * (before >= 72)
    variances = 24 / after + 24 / before
    best = (sizes / np.sqrt(variances)).argmax(axis=1)
    return _SINCE_HOURS[best], sizes[each, best] / np.sqrt(variances[each, best] + _DRIFT) / _daily_noise(scores, known)


def _daily_noise(scores: Floats, known: Floats) -> Floats:
    """From day to day, so that the shift itself is not taken for noise. Infinite with too few days."""
    each, counts = np.arange(len(scores)), known.sum(axis=2)
    is_missing = counts < 12
    daily = np.where(is_missing, np.nan, scores.sum(axis=2) / np.maximum(counts, 1))
    daily, days = daily[each[:, None], is_missing.argsort(axis=1, kind="stable")], PROFILE_DAYS - is_missing.sum(axis=1)
    # Of Gaussian noise, this is the deviation.
    noise = 1.05 * np.sort(np.abs(daily[:, 1:] - daily[:, :-1]))[each, (days - 1) // 2]
    return np.where(days >= _MIN_DAYS, np.maximum(noise, _MIN_DAILY_NOISE), np.inf)


def _shift_kw(off_kw: Floats, spread_kw: Floats, hours: int) -> Floats:
    """By hour of day. An hour that is noisy, or was not seen since, takes the shift that all hours share."""
    ages, known = np.arange(_HOURS)[::-1].reshape(off_kw.shape), np.isfinite(off_kw)
    after, before = known & (ages < hours), known * (ages >= hours) * 0.5 ** (ages / _HALF_LIFE_HOURS)
    off_kw = np.where(known, off_kw, 0.0)
    change_kw = off_kw - (before * off_kw).sum(axis=0) / (before.sum(axis=0) + 1e-9)
    sizes_kw = np.sort(np.abs(change_kw[after]))
    most_kw = 4 * sizes_kw[int(0.7 * len(sizes_kw))]  # A car's night is not part of the new life.
    change_kw = change_kw.clip(-most_kw, most_kw)
    shared_kw = float(np.sort(change_kw[after])[len(sizes_kw) // 2])
    counts = _SMOOTHING @ after.sum(axis=0)
    own_kw = _SMOOTHING @ (after * (change_kw - shared_kw)).sum(axis=0)
    # A Gaussian prior on how far an hour differs, as wide as the change itself.
    prior_kw2 = float(np.abs(change_kw[after]).mean()) ** 2 + 1e-9
    return np.asarray(shared_kw + own_kw / (counts + (1.5 * spread_kw) ** 2 / prior_kw2))


def _medians(values: Floats) -> Floats:
    """By origin and hour, over the days that are known; several times as fast as `nanmedian`."""
    ordered, counts = np.sort(values, axis=1), np.isfinite(values).sum(axis=1, keepdims=True)
    each, hours = np.arange(len(values))[:, None, None], np.arange(24)
    return np.asarray((ordered[each, (counts - 1) // 2, hours] + ordered[each, counts // 2, hours]) / 2)
