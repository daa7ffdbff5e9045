"""From times on a wall clock to instants, through both clock changes."""

from datetime import datetime, tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hems.model.arrays import Flags, Floats
from hems.model.time import DAY_S, QUARTER_S


class Change(NamedTuple):
    at_s: float
    old_offset_s: float
    new_offset_s: float


def changes_around(wall_s: Floats, zone: tzinfo) -> list[Change]:
    first_day, last_day = int(wall_s.min() // DAY_S) - 2, int(wall_s.max() // DAY_S) + 2
    offsets_s = [offset_s(day * DAY_S, zone) for day in range(first_day, last_day + 1)]
    changes = []
    for day in np.flatnonzero(np.diff(offsets_s)).tolist():
        quarters_s = range((first_day + day) * DAY_S, (first_day + day + 1) * DAY_S + 1, QUARTER_S)
        at_s = next(time_s for time_s in quarters_s if offset_s(time_s, zone) == offsets_s[day + 1])
        changes.append(Change(at_s, offsets_s[day], offsets_s[day + 1]))
    return changes


def instants_s(wall_s: Floats, zone: tzinfo) -> Floats:
    """`wall_s` is in the order of time. A time that the clock skipped is read as by a clock that is not yet set."""
    result_s = wall_s - offset_s((wall_s.min() // DAY_S - 2) * DAY_S, zone)
    for change_s, old_s, new_s in changes_around(wall_s, zone):
        is_new = wall_s >= change_s + max(old_s, new_s)
        if new_s < old_s:
            twice = np.flatnonzero((wall_s >= change_s + new_s) & (wall_s <= change_s + old_s))
            if not (np.diff(wall_s[twice]) <= 0).any():
                # A logger that sets its clock late, or early, repeats a neighbouring hour.
                near = np.flatnonzero(np.abs(wall_s - change_s - (old_s + new_s) / 2) < 2.5 * (old_s - new_s))
                twice = near if (np.diff(wall_s[near]) <= 0).sum() == 1 else twice
            _mark_second_pass(wall_s[twice], twice, is_new)
        result_s[is_new] = wall_s[is_new] - new_s
    return result_s


def _mark_second_pass(wall_s: Floats, rows: NDArray[np.intp], is_new: Flags) -> None:
    steps_back = np.flatnonzero(np.diff(wall_s) <= 0) + 1
    if len(steps_back) == 1:
        is_new[rows] = np.arange(len(rows)) >= steps_back[0]
    else:
        # Sorted by their text, the two passes are interleaved.
        is_new[rows[steps_back]] = True


def offset_s(time_s: float, zone: tzinfo) -> float:
    offset = datetime.fromtimestamp(time_s, zone).utcoffset()
    return offset.total_seconds() if offset else 0.0
