"""The shape that the sun gives a day. Hours are on the home's clock."""

import numpy as np

from hems.model.arrays import Flags, Floats

_LEAST_HOURS = 3


def is_night(hours: Floats) -> Flags:
    return (hours >= 22.5) | (hours < 4)


def is_midday(hours: Floats) -> Flags:
    return (hours >= 10) & (hours < 15)


def values_during(power_kw: Floats, hours: Floats, during: Flags) -> Floats | None:
    """None unless several of those hours are known."""
    known = during & np.isfinite(power_kw)
    return power_kw[known] if len(np.unique(hours[known].astype(int))) >= _LEAST_HOURS else None


def mean_by_hour(power_kw: Floats, hours: Floats) -> Floats:
    """NaN for an hour of the day that is never known."""
    known = np.isfinite(power_kw)
    counts = np.bincount(hours[known].astype(int), minlength=24)
    return np.bincount(hours[known].astype(int), power_kw[known], 24) / np.where(counts, counts, np.nan)


def looks_like_sun(power_kw: Floats, hours: Floats) -> bool:
    """Next to nothing at night, and the most around midday."""
    night_kw, midday_kw = (
        values_during(power_kw, hours, is_night(hours)),
        values_during(power_kw, hours, is_midday(hours)),
    )
    if night_kw is None or midday_kw is None or midday_kw.mean() <= 0.02:
        return False
    peak_hour = int(np.nanargmax(mean_by_hour(power_kw, hours)))
    return bool(np.abs(night_kw).mean() < min(0.02 * midday_kw.mean(), 0.02) and 9 <= peak_hour <= 16)
