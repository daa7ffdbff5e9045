"""A change of life: a heat pump starts, or the family leaves or comes home.

The profile takes weeks to forget. So where the level has clearly shifted, the time before is moved to the new level.
"""

import numpy as np

from hems.forecast.layout import PROFILE_DAYS
from hems.model.arrays import Floats

_HOURS = 24 * PROFILE_DAYS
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


def levelled(power_kw: Floats, origin: int, explained_kw: Floats | float = 0.0) -> Floats:
    """An hourly series, with the rows before its latest shift moved by the size of that shift.

    `explained_kw` is the weather's part, which is no shift: a sunny spell would count twice.
    """
    days_kw = (power_kw - explained_kw)[origin - _HOURS : origin].reshape(PROFILE_DAYS, 24)
    known = np.isfinite(days_kw)
    if known.sum() < 24 * _MIN_DAYS or not known.any(axis=0).all():
        return power_kw
    off_kw = days_kw - _medians(days_kw)
    spread_kw = _medians(np.abs(off_kw))
    spread_kw += 0.1 * spread_kw.mean() + 0.005
    hours, evidence = _latest_shift(np.where(known, off_kw / spread_kw, 0.0).clip(-_MAX_SCORE, _MAX_SCORE), known * 1.0)
    if evidence <= _DOUBTFUL:
        return power_kw
    share = min((evidence - _DOUBTFUL) / (_CERTAIN - _DOUBTFUL), 1.0)
    rows = np.arange(origin - hours)
    moved_kw = power_kw.copy()
    moved_kw[rows] += share * _shift_kw(off_kw, spread_kw, hours)[(rows - origin) % 24]
    return moved_kw


def _latest_shift(scores: Floats, known: Floats) -> tuple[int, float]:
    """The hours since the likeliest shift, and its size in standard errors: a two-sample test at every split."""
    counts = known.sum(axis=1)
    daily = (scores.sum(axis=1) / np.maximum(counts, 1))[counts >= 12]
    if len(daily) < _MIN_DAYS:
        return 0, 0.0
    # From day to day, so that the shift itself is not taken for noise. Of Gaussian noise, this is the deviation.
    noise = max(1.05 * float(np.sort(np.abs(np.diff(daily)))[(len(daily) - 1) // 2]), _MIN_DAILY_NOISE)
    sums, counts = scores.ravel()[::-1].cumsum(), known.ravel()[::-1].cumsum()
    split, start = _SINCE_HOURS - 1, _SINCE_HOURS - 1 + _BEFORE_HOURS
    after, before = counts[split] + 1e-9, counts[start] - counts[split] + 1e-9
    sizes = np.abs(sums[split] / after - (sums[start] - sums[split]) / before) * (after >= 12) * (before >= 72)
    variances = 24 / after + 24 / before
    best = int((sizes / np.sqrt(variances)).argmax())
    return int(_SINCE_HOURS[best]), float(sizes[best] / np.sqrt(variances[best] + _DRIFT)) / noise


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
    """Of what is known in each column; several times as fast as `nanmedian`."""
    ordered, counts, columns = np.sort(values, axis=0), np.isfinite(values).sum(axis=0), np.arange(values.shape[1])
    return np.asarray((ordered[(counts - 1) // 2, columns] + ordered[counts // 2, columns]) / 2)
