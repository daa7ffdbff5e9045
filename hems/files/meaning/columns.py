"""The series of a sheet that have a role, with their instants and numbers."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from hems.files.account import Ledger, Lines, Unusable
from hems.files.hints import PRICE_ROLES, Hints
from hems.files.knowledge.words import says
from hems.files.meaning.choices import column_flag
from hems.files.meaning.names import EXTRA, Meaning
from hems.files.meaning.roles import in_use
from hems.files.shape.records import Records
from hems.files.shape.series import Series, decimal_mark, values_of
from hems.files.time.timed import Timed, TooCoarse, timed_series
from hems.model.arrays import Floats
from hems.model.errors import InputError


@dataclass(frozen=True, slots=True, eq=False)
class Column:
    name: str
    meaning: Meaning
    ledger: Ledger
    times_s: Floats
    """Rising, without repeats."""
    values: Floats
    lines: Lines
    labels_end: bool
    """Each time is the end of its interval."""
    is_state_log: bool
    """Home Assistant's history, which has a row only when a value changes, and no units."""
    home_offset_s: float | None
    is_zone_given: bool
    has_end: bool
    """Its rows state both ends of their interval."""


def columns_of(sheet: dict[Series, Meaning], hints: Hints) -> list[Column]:
    used = in_use(sheet)
    if all(meaning.role == EXTRA for _, meaning in used):
        raise _nothing_known(sheet)
    needed = [series for series, meaning in used if meaning.role != EXTRA]
    decimal = decimal_mark(needed, hints, all(sheet[series].unit in (None, "w", "wh") for series in needed))
    values: dict[Records, dict[Series, Floats]] = defaultdict(dict)
    for series in needed:
        values[series.records][series] = values_of(series, decimal)
    for series in (series for series, meaning in used if meaning.role == EXTRA):
        with suppress(InputError):
            values[series.records][series] = values_of(series, decimal)

    unread = {series.records: series for series, meaning in sheet.items() if not meaning.is_known}
    for records, series in unread.items():
        if records not in values:
            flag = column_flag(series.full_name, "ROLE")
            records.ledger.doubts.append(f"the table with {series.full_name!r} is not used; if it matters, use {flag}")

    timed: dict[Series, Timed] = {}
    for records, own in values.items():
        try:
            timed |= timed_series(records, own, hints, any(sheet[series].role in PRICE_ROLES for series in own))
        except InputError as error:
            # Daily totals may stand beside the finer table, and nothing hangs on a table of extras.
            others = {sheet[series].role for series in needed if series.records is not records}
            roles = {sheet[series].role for series in own if series in needed}
            if roles and not (isinstance(error, TooCoarse) and roles <= others):
                raise
            records.ledger.notes.append(f"one table is left out, because {error}")
    if not timed:
        raise TooCoarse("it has only values for longer periods; export hourly or finer values")
    return [_column(series, meaning, timed) for series, meaning in used if series in timed]


def _column(series: Series, meaning: Meaning, timed: dict[Series, Timed]) -> Column:
    own, values = timed[series], timed[series].values
    if meaning.is_blank_zero:
        # A row that is blank all through is still a gap.
        known_s = [
            one.times_s[np.isfinite(one.values)] for other, one in timed.items() if other.records is series.records
        ]
        values = np.where(np.isnan(values) & np.isin(own.times_s, np.concatenate(known_s)), 0.0, values)
    return Column(
        series.full_name,
        meaning,
        series.records.ledger,
        own.times_s,
        values,
        own.lines,
        own.labels_end,
        series.records.shape.form.portal.is_log,
        own.home_offset_s,
        own.is_zone_given,
        bool(series.records.shape.clocks and series.records.shape.clocks.end),
    )


def _nothing_known(sheet: dict[Series, Meaning]) -> InputError:
    unknown = [series for series, meaning in sheet.items() if not meaning.is_known]
    if not unknown:
        names = ", ".join(repr(series.full_name) for series in list(sheet)[:12])
        texts = [text for series in sheet for text in (series.heading, *series.labels, *series.records.subjects)]
        if any(says("medium", text) for text in texts):
            return Unusable(
                f"it holds gas or water ({names}), and no electricity; export the electricity meter's values"
            )
        bars = [f"{series.full_name!r}: {meaning.bar}" for series, meaning in sheet.items() if meaning.bar]
        why = "; ".join(bars[:3]) if len(bars) == len(sheet) else f"if one of {names} is, use --column NAME=ROLE"
        return Unusable(f"no column is a home's energy or power; {why}" if sheet else "it has no column of numbers")
    first = max(unknown, key=lambda series: bool(sheet[series].unit))
    flags = column_flag(first.full_name, "ROLE") + ("" if sheet[first].unit else " and --unit")
    roles = "where ROLE is import, export, grid, net, load, pv or price"
    if not first.records.has_header:
        return InputError(f"it has no header row, so nothing says what it holds; name its column with {flags}, {roles}")
    names = ", ".join(repr(series.full_name) for series in unknown[:12])
    return InputError(f"none of {names} says what it holds; name one as in {flags}, {roles}")
