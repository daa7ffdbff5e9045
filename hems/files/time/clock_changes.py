"""What files make of the two days a year that are not 24 hours long."""

from datetime import tzinfo

import numpy as np

from hems.files.time.local_time import Change, changes_around
from hems.model.arrays import Flags, Floats
from hems.model.errors import InputError
from hems.model.time import DAY_S, HOUR_S, iso


def counted_through(wall_s: Floats, in_day_s: Floats, has_value: Flags, zone: tzinfo) -> Floats:
    """Instants for the slots of days that count 23 or 25 hours from midnight, and NaN for all others."""
    times_s = np.full(len(wall_s), np.nan)
    for at_s, old_s, new_s in changes_around(wall_s, zone):
        is_that_day = wall_s - in_day_s == (at_s + old_s) // DAY_S * DAY_S
        slots_s = in_day_s[is_that_day & has_value]
        if not len(slots_s):
            continue
        length_s = DAY_S + old_s - new_s
        if slots_s.max() >= DAY_S if length_s > DAY_S else length_s - HOUR_S <= slots_s.max() < length_s:
            is_whole = len(slots_s) == round((slots_s.max() - slots_s.min()) / np.diff(np.unique(in_day_s)).min()) + 1
            times_s[is_that_day] = wall_s[is_that_day] - old_s if is_whole or length_s > DAY_S else np.nan
    return times_s


def displaced(wall_s: Floats, times_s: Floats, has_value: Flags, zone: tzinfo, doubts: list[str]) -> Flags:
    """Rows that must give way around the skipped hour.

    Its times stand for the same instants as those of the next hour. A logger that sets its clock late fills only the
    first of the two, and most portals only the second.
    """
    gives_way = np.zeros(len(wall_s), dtype=bool)
    changes = changes_around(wall_s, zone)
    repeats = [_repeats(wall_s, change) for change in changes if change.new_offset_s < change.old_offset_s]
    if False in repeats:
        doubts.append(f"the hour that the clock repeats is there only once; {_if_no_summer_time(changes[0])}")
    for change in changes:
        first_s, shift_s = change.at_s + change.old_offset_s, change.new_offset_s - change.old_offset_s
        skipped = np.flatnonzero((wall_s >= first_s) & (wall_s < first_s + shift_s))
        after = np.flatnonzero((wall_s >= first_s + shift_s) & (wall_s < first_s + 2 * shift_s))
        filled = skipped[has_value[skipped]]
        clashing = filled[np.isin(times_s[filled], times_s[after[has_value[after]]])]
        if len(clashing) and len(clashing) == len(after) and True not in repeats:
            raise InputError(
                f"it has values all through the hour from {iso(first_s)[:-1]}, which the clock in {zone} skips; "
                f"{_if_no_summer_time(change)}; otherwise delete those rows"
            )
        if len(clashing):
            doubts.append(
                f"{len(clashing)} values in the hour from {iso(first_s)[:-1]}, which the clock skips, are left out"
            )
        moved = np.setdiff1d(filled, clashing)
        gives_way[skipped] = np.isin(times_s[skipped], times_s[after[has_value[after]]])
        gives_way[moved] = False
        gives_way[after] = np.isin(times_s[after], times_s[moved])
    return gives_way


def _repeats(wall_s: Floats, change: Change) -> bool | None:
    """Whether the repeated hour is there twice; None if the times do not cover it."""
    first_s, end_s = change.at_s + change.new_offset_s, change.at_s + change.old_offset_s
    within_s = wall_s[(wall_s > first_s - 2 * HOUR_S) & (wall_s < end_s + 2 * HOUR_S)]
    if len(within_s) < 4 or not within_s.min() < first_s < end_s < within_s.max():
        return None
    return bool((np.diff(within_s) <= 0).any())


def _if_no_summer_time(change: Change) -> str:
    hours = min(change.old_offset_s, change.new_offset_s) / HOUR_S
    winter = (
        f"--timezone Etc/GMT{-hours:+.0f} if it keeps winter time all year, or " if hours and hours % 1 == 0 else ""
    )
    return f"use {winter}--timezone UTC if it is in UTC"
