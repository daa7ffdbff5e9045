"""Hours counted on the home's wall clock, where the same hour yesterday is always 24 back."""

from datetime import datetime, tzinfo
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hems.model.arrays import Floats
from hems.model.time import HOUR_S

Hours = NDArray[np.int64]
"""Whole hours since 1970, in UTC or on a wall clock."""
_BLOCK_HOURS = 1024


def wall_hours(first_hour: int, end_hour: int, zone: tzinfo) -> Hours:
    """For a range of UTC hours. In spring one wall hour is skipped, and in autumn one comes twice."""
    blocks = range(first_hour // _BLOCK_HOURS, end_hour // _BLOCK_HOURS + 1)
    hours = np.concatenate([_wall_hours_of_block(block, zone) for block in blocks])
    return hours[first_hour % _BLOCK_HOURS :][: end_hour - first_hour]


def on_wall_clock(values: Floats, rows: Hours, length: int) -> Floats:
    """Values placed in the `rows` of their wall hours, along the last axis. A skipped hour is a gap."""
    placed = np.full((*values.shape[:-1], length), np.nan)
    placed.T[rows] = values.T
    return placed


@lru_cache(maxsize=64)
def _wall_hours_of_block(block: int, zone: tzinfo) -> Hours:
    hours = range(block * _BLOCK_HOURS, (block + 1) * _BLOCK_HOURS)
    offsets = [datetime.fromtimestamp(hour * HOUR_S, zone).utcoffset() for hour in hours]
    return np.asarray(np.array(hours) + [int(offset.total_seconds() // HOUR_S) if offset else 0 for offset in offsets])
