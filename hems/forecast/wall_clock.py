"""Hours counted on the home's wall clock, where the same hour yesterday is always 24 back."""

from datetime import datetime, tzinfo
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hems.model.arrays import Floats
from hems.model.time import HOUR_S

Hours = NDArray[np.int64]
"""Whole hours since 1970, in UTC or on a wall clock."""


def wall_hours(utc_hours: Hours, zone: tzinfo) -> Hours:
    """For rising UTC hours. In spring one wall hour is skipped, and in autumn one comes twice."""
    days = range(int(utc_hours[0]) // 24, int(utc_hours[-1]) // 24 + 1)
    offsets = np.concatenate([_offsets_of_day(day, zone) for day in days])
    return np.asarray(utc_hours + offsets[utc_hours - 24 * days[0]])


def on_wall_clock(values: Floats, wall: Hours, length: int) -> Floats:
    """Rows placed by their wall hour, counted from the first. A skipped hour is a gap."""
    placed = np.full((length, *values.shape[1:]), np.nan)
    placed[wall - wall[0]] = values
    return placed


@lru_cache(maxsize=512)
def _offsets_of_day(day: int, zone: tzinfo) -> Hours:
    offsets = [datetime.fromtimestamp((24 * day + hour) * HOUR_S, zone).utcoffset() for hour in range(24)]
    return np.array([int(offset.total_seconds() // HOUR_S) if offset else 0 for offset in offsets])
