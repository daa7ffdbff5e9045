"""Splitting records into series, each with one column of numbers and a name."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hems.files.hints import Hints
from hems.files.knowledge.obis import obis_in
from hems.files.knowledge.units import unit_in
from hems.files.knowledge.words import is_generic, names_a_flow
from hems.files.shape.records import MAX_SERIES, Records
from hems.model.arrays import Floats
from hems.model.errors import InputError

Rows = NDArray[np.intp] | slice
_LEAST_WHOLE_NUMBERS = 3


@dataclass(eq=False, slots=True)
class Series:
    records: Records
    rows: Rows
    """Its entries. Series with the same entries share this object."""
    kinds: list[int]
    column: int
    labels: tuple[str, ...]
    """What its rows say that they hold."""
    unit: str
    """As its rows state it."""
    name: str
    number: int = 0
    """From 1, among several of that name in the sheet."""

    @property
    def heading(self) -> str:
        return self.records.shape.form.names[self.column]

    @property
    def full_name(self) -> str:
        return f"{self.name}#{self.number}" if self.number else self.name


def series_in(sheet: list[Records]) -> list[Series]:
    found = []
    for records in sheet:
        form, groups = records.shape.form, _groups(records)
        shown = [len({labels[i] for labels, *_ in groups}) > 1 for i in range(len(form.labels))]
        for labels, units, kinds, rows in groups:
            told = [
                cell
                for cell, is_shown in zip(labels, shown, strict=True)
                if cell and (is_shown or names_a_flow(cell) or obis_in(cell) or form.portal.is_log)
            ]
            for value, unit in zip(form.values, units, strict=True):
                heading = form.names[value.column]
                is_silent = told and len(form.values) == 1 and is_generic(heading)
                name = " ".join(told if is_silent else [*told, heading])
                found.append(Series(records, rows, kinds, value.column, tuple(filter(None, labels)), unit, name))
        if len(found) > 10 * MAX_SERIES:
            raise InputError(f"it holds more than the limit of {10 * MAX_SERIES} series")
    totals, seen = Counter(series.name for series in found), Counter[str]()
    for series in found:
        seen[series.name] += 1
        series.number = seen[series.name] if totals[series.name] > 1 else 0
    return found


def values_of(series: Series, decimal: str | None) -> Floats:
    numbers = series.records.numbers[series.column]
    for kind in series.kinds:
        if kind in numbers.faults:
            raise InputError(numbers.faults[kind])
    return numbers.values(decimal)[series.rows]


def decimal_mark(used: list[Series], hints: Hints, are_watts: bool) -> str | None:
    """The mark for numbers such as `1.234`, as far as the series of one sheet show it.

    `are_watts` says that their unit is W or Wh, or that they have none.
    """
    columns = {series.records.numbers[series.column] for series in used}
    marks = set().union(*(column.decimal_marks for column in columns))
    open_marks = set().union(*(column.open_marks() for column in columns))
    if hints.decimal or len(marks) == 1:
        return hints.decimal or marks.pop()
    if not marks and len(open_marks) == 1 and are_watts:
        is_whole = sum(column.whole_hundreds() for column in columns) >= _LEAST_WHOLE_NUMBERS
        if is_whole or used[0].records.shape.form.portal.has_whole_watts:
            return "," if open_marks == {"."} else "."
    zero_marks = set().union(*(column.zero_marks for column in columns))
    if not marks and len(zero_marks) == 1:
        return zero_marks.pop()
    # Between commas, a point is the decimal mark.
    return "." if used[0].records.sheet.delimiter == "," and "," not in open_marks else None


def learnt_hints(tables: set[Records], hints: Hints) -> dict[tuple[str, ...], Hints]:
    """By header. Of many daily files, one may show the order of dates or the decimal mark for all."""
    orders: dict[tuple[str, ...], set[Any]] = defaultdict(set)
    marks: dict[tuple[str, ...], set[Any]] = defaultdict(set)
    for records in tables:
        names = records.shape.form.names
        orders[names] |= {records.stamps.only_order()} - {None}
        marks[names].update(*(column.decimal_marks for column in records.numbers.values()))
    return {
        names: replace(
            hints,
            date_order=hints.date_order or (orders[names].pop() if len(orders[names]) == 1 else None),
            decimal=hints.decimal or (marks[names].pop() if len(marks[names]) == 1 else None),
        )
        for names in orders
    }


def _groups(records: Records) -> list[tuple[tuple[str, ...], tuple[str, ...], list[int], Rows]]:
    """Labels, units, kinds and entries. Labels that tell nothing are dropped where the times do not collide."""
    form, count = records.shape.form, len(records.shape.form.labels)
    alike: dict[tuple[tuple[str, ...], tuple[str, ...]], list[tuple[str, ...]]] = defaultdict(list)
    for key in records.kind_ids:
        telling = tuple(cell if form.tells(i, cell) else "" for i, cell in zip(form.labels, key, strict=False))
        alike[telling, tuple(unit_in(unit) or unit for unit in key[count:])].append(key)
    if len(records.kind_ids) == 1:
        (((labels, _), (key,)),) = alike.items()
        return [(labels, key[count:], [0], slice(None))]

    kinds, stamps = np.asarray(records.kinds), records.stamps.keys()
    rows_by_kind = np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1])
    groups: list[tuple[tuple[str, ...], tuple[str, ...], list[int], Rows]] = []
    for (labels, _), keys in alike.items():
        ids = [records.kind_ids[key] for key in keys]
        rows = np.sort(np.concatenate([rows_by_kind[kind] for kind in ids]))
        apart = sum(len(np.unique(stamps[rows_by_kind[kind]])) for kind in ids)
        if len(np.unique(stamps[rows])) > 0.8 * apart:
            groups.append((labels, keys[0][count:], ids, rows))
        else:
            groups += [
                (key[:count], key[count:], [kind], rows_by_kind[kind]) for key, kind in zip(keys, ids, strict=True)
            ]
    return groups
