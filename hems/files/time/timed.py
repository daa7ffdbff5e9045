"""Putting series on the time line: in order, with each instant once."""

import math
from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, tzinfo

import numpy as np

from hems.files.account import Fate, Lines, Unusable
from hems.files.hints import Hints
from hems.files.shape.records import Records
from hems.files.shape.series import Rows, Series
from hems.files.time.clock_changes import counted_through, displaced
from hems.files.time.local_time import instants_s, offset_s
from hems.files.time.zone import stated_zone
from hems.model.arrays import Flags, Floats
from hems.model.errors import InputError
from hems.model.spacing import commonest
from hems.model.time import DAY_S, HOUR_S, iso


class TooCoarse(Unusable):
    """Daily values and the like."""


@dataclass(frozen=True, slots=True)
class Timed:
    times_s: Floats
    """Rising, without repeats."""
    values: Floats
    lines: Lines
    """0 where no row gave the value."""
    labels_end: bool
    """Each time is the end of its interval."""
    home_offset_s: float | None
    """Roughly how far the home's clock is ahead of UTC, if that is known."""
    is_zone_given: bool
    """The instants depend on --timezone."""


@dataclass(frozen=True, slots=True)
class _Written:
    """The entries of series that share them, in the order of time."""

    rows: Rows
    wall_s: Floats
    values: dict[Series, Floats]


def timed_series(records: Records, values: dict[Series, Floats], hints: Hints, is_price: bool) -> dict[Series, Timed]:
    written_s, order = records.stamps.written_s(hints.date_order)
    if order:
        records.ledger.notes.append(f"dates are {'day' if order == 'dmy' else 'month'} first")
    if not is_price and not records.shape.form.portal.is_log:
        _refuse_coarse(written_s, len(records.kind_ids))
    groups = _in_order(records, written_s, values)
    labels_end = _label(records, max((group.wall_s for group in groups), key=len), hints) == "end"
    offsets_s, all_lines = records.stamps.offsets_s(), np.asarray(records.lines, dtype=np.int32)
    zone = _zone(records, hints) if np.isnan(offsets_s).any() else None
    is_zone_given = zone is not None and stated_zone(records) is None
    home_offset_s = _home_offset_s(hints.zone or zone, written_s[0], offsets_s[0])
    timed = {}
    for group in groups:
        times_s, lines = group.wall_s - offsets_s[group.rows], all_lines[group.rows]
        records.ledger.mark(lines, Fate.NO_VALUE)
        if zone:
            _place_local_times(times_s, group, records, zone)
            records.ledger.mark(lines[np.isnan(times_s)], Fate.SKIPPED_HOUR)
        for series, own in group.values.items():
            kept = _once(series, times_s, own, lines, group.wall_s if is_zone_given else None)
            timed[series] = Timed(times_s[kept], own[kept], lines[kept], labels_end, home_offset_s, is_zone_given)
    return timed


def _refuse_coarse(written_s: Floats, kind_count: int) -> None:
    apart_s = np.diff(np.unique(written_s))
    if not (written_s % DAY_S).any() and len(written_s) > 10 * kind_count * (len(apart_s) + 1):
        raise InputError("its dates have no times of day; if a spreadsheet dropped them, use the file as downloaded")
    if len(apart_s) and apart_s.min() > 2 * HOUR_S:
        hours = np.median(apart_s) / HOUR_S
        every = "day" if round(hours / 24) == 1 else f"{hours / 24:.0f} days" if hours > 24 else f"{hours:.3g} hours"
        raise TooCoarse(f"it has one value every {every}; export hourly or finer values")


def _in_order(records: Records, written_s: Floats, values: dict[Series, Floats]) -> list[_Written]:
    sharing: dict[int, dict[Series, Floats]] = defaultdict(dict)
    for series, own in values.items():
        sharing[id(series.rows)][series] = own
    groups = []
    for shared in sharing.values():
        rows = next(iter(shared)).rows
        apart_s = np.diff(written_s[rows])
        parts: list[tuple[Rows, dict[Series, Floats]]] = [(rows, shared)]
        if len(apart_s) and np.mean(apart_s == 0) > 0.1:
            parts = [_without_blank_twins(records, rows, apart_s, series, own) for series, own in shared.items()]
        for rows, part in parts:
            if (apart_s < 0).sum() > (apart_s > 0).sum():
                rows = slice(None, None, -1) if isinstance(rows, slice) else rows[::-1]
                part = {series: own[::-1] for series, own in part.items()}
            groups.append(_Written(rows, _past_midnight(written_s[rows]), part))
    return groups


def _without_blank_twins(
    records: Records, rows: Rows, apart_s: Floats, series: Series, values: Floats
) -> tuple[Rows, dict[Series, Floats]]:
    """Some portals write a row for each device, all with one time, and blank in the other devices' columns."""
    is_first = np.append(True, apart_s != 0)
    run = np.cumsum(is_first) - 1
    keep = np.isfinite(values) | (is_first & (np.bincount(run, np.isfinite(values)) == 0)[run])
    places = np.arange(len(records.lines))[rows]
    records.ledger.mark(np.asarray(records.lines, dtype=np.int32)[places[~keep]], Fate.NO_VALUE)
    return places[keep], {series: values[keep]}


def _past_midnight(wall_s: Floats) -> Floats:
    """A 00:00 that follows 23:45 of the same date, and is that date's only one, ends that day."""
    back_s = -np.diff(wall_s)
    places = np.flatnonzero((back_s >= DAY_S - HOUR_S) & (back_s < DAY_S) & (wall_s[1:] % DAY_S == 0)) + 1
    if not len(places):
        return wall_s
    midnights_s, counts = np.unique(wall_s[wall_s % DAY_S == 0], return_counts=True)
    wall_s = wall_s.copy()
    wall_s[places[np.isin(wall_s[places], midnights_s[counts == 1])]] += DAY_S
    return wall_s


def _label(records: Records, wall_s: Floats, hints: Hints) -> str:
    """If nothing says, whole days that run from one step after midnight up to midnight are labelled by their ends."""
    shape = records.shape
    if shape.is_day_grid:
        return "start"
    if stated := hints.label or shape.label or shape.form.portal.label:
        return stated
    apart_s = np.diff(np.unique(wall_s))
    step_s = commonest(apart_s) if len(apart_s) else math.inf
    is_one_day = shape.clocks is not None and shape.clocks.main.date is None
    starts_late, ends_at_midnight = (
        wall_s.min() % DAY_S == step_s,
        wall_s.max() % DAY_S == 0 and wall_s.min() % DAY_S > 0,
    )
    is_shifted = step_s <= HOUR_S and (any if is_one_day else all)((starts_late, ends_at_midnight))
    return "end" if is_shifted else "start"


def _zone(records: Records, hints: Hints) -> tzinfo:
    zone = stated_zone(records) or hints.zone
    if zone is None:
        raise InputError("its times have no time zone; give it with --timezone, such as --timezone Europe/Berlin")
    records.ledger.notes.append(f"times are in {zone}")
    return zone


def _home_offset_s(zone: tzinfo | None, time_s: float, written_offset_s: float) -> float | None:
    """Files from anywhere are kept in UTC, so that says nothing of the home."""
    if written_offset_s and not math.isnan(written_offset_s):
        return written_offset_s
    return None if zone is None or zone is UTC or str(zone) in ("UTC", "Etc/UTC") else offset_s(time_s, zone)


def _place_local_times(times_s: Floats, group: _Written, records: Records, zone: tzinfo) -> None:
    """Fills the NaNs in `times_s`, but for rows that give way to others."""
    has_value = np.any([np.nan_to_num(own) != 0 for own in group.values.values()], axis=0)
    if records.shape.is_day_grid:
        is_known = np.any([np.isfinite(own) for own in group.values.values()], axis=0)
        in_day_s = records.stamps.seconds()[group.rows]
        times_s[:] = counted_through(
            group.wall_s, np.where(in_day_s > 2 * DAY_S, in_day_s % DAY_S, in_day_s), is_known, zone
        )
    local: Flags | slice = slice(None) if np.isnan(times_s).all() else np.isnan(times_s)
    if len(wall_s := group.wall_s[local]):
        placed_s = instants_s(wall_s, zone)
        placed_s[displaced(wall_s, placed_s, has_value[local], zone, records.ledger.doubts)] = np.nan
        times_s[local] = placed_s


def _once(series: Series, times_s: Floats, values: Floats, lines: Lines, wall_s: Floats | None) -> Rows:
    """The rows to keep, in order. `wall_s` is given if --timezone made the instants."""
    if np.all(np.diff(times_s) > 0) and np.isfinite(times_s[0]):
        return slice(None)
    # Of rows with one time, those without a value come first and then zeros, so that the last one counts.
    is_log = series.records.shape.form.portal.is_log
    rank = np.isfinite(values).astype(int) + (0 if is_log else np.nan_to_num(values) != 0)
    order = np.lexsort((rank, times_s))[: int(np.isfinite(times_s).sum())]
    repeated = np.diff(times_s[order]) == 0
    clashes = np.flatnonzero(repeated & (np.abs(np.diff(values[order])) > 1e-9) & (values[order][:-1] != 0))
    if len(clashes) and not is_log:
        one, other = order[clashes[0]], order[clashes[0] + 1]
        at_night = (
            wall_s is not None
            and len(clashes) < len(order) / 4
            and (wall_s[order[clashes]] % DAY_S <= 4 * HOUR_S).all()
        )
        is_autumn = iso(times_s[one])[5:7] in ("04", "10", "11")
        raise InputError(
            f"lines {lines[one]} and {lines[other]} have two different values of {series.name!r} "
            f"for {iso(times_s[one])}; "
            + (
                "if the clock went back that night, check --timezone"
                if at_night and is_autumn
                else "if they belong to two flows or meters, give each a file of its own, or else delete the wrong row"
            )
        )
    series.records.ledger.mark(lines[order[:-1][repeated & np.isfinite(values[order][:-1])]], Fate.REPEATED)
    return order[np.append(~repeated, True)] if len(order) else order
