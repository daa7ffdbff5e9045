"""Collecting the entries of a sheet's tables in compact arrays."""

from array import array
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import chain

from hems.files.account import MAX_ROWS, Fate, Ledger
from hems.files.container.sheet import Sheet
from hems.files.hints import Hints
from hems.files.knowledge.obis import obis_in
from hems.files.knowledge.units import is_unit, unit_in
from hems.files.knowledge.words import names_a_flow, says
from hems.files.shape.entries import Entry, Shape, entries_of, shape_of
from hems.files.table.header import Header
from hems.files.table.numbers import NumberColumn, is_missing, is_number
from hems.files.table.tables import Table, Titles, tables_in
from hems.files.time.stamps import StampColumn
from hems.model.errors import InputError

MAX_SERIES = 2000


@dataclass(eq=False, slots=True)
class Records:
    """The entries under one header and title."""

    shape: Shape
    ledger: Ledger
    sheet: Sheet
    titles: Titles
    subjects: tuple[str, ...]
    """The cells of the titles that name a flow, the nearest first."""
    unit: str | None
    """The one that the titles name."""
    has_header: bool
    numbers: dict[int, NumberColumn]
    stamps: StampColumn = field(default_factory=StampColumn)
    lines: "array[int]" = field(default_factory=lambda: array("i"))
    kinds: "array[int]" = field(default_factory=lambda: array("H"))
    kind_ids: dict[tuple[str, ...], int] = field(default_factory=dict)
    """A kind of entry has its own labels and units, in the order of the form's labels and values."""

    def extend(self, entries: Iterable[Entry]) -> None:
        form, fates, numbers = self.shape.form, self.ledger.fates, list(self.numbers.items())
        unit_columns = [(i, value.unit_column) for i, value in enumerate(form.values) if value.unit_column is not None]
        units = [value.unit for value in form.values]
        is_mixed = bool(form.labels or unit_columns)
        kind = 0 if is_mixed else self._kind(tuple(units))
        for line, stamp, cells in entries:
            if is_mixed:
                for i, column in unit_columns:
                    if not is_missing(cells[column]):
                        units[i] = cells[column]
                kind = self._kind((*(cells[i] for i in form.labels), *units))
            fates[line] = Fate.OTHER_SERIES
            self.stamps.add(stamp)
            self.lines.append(line)
            self.kinds.append(kind)
            for column, values in numbers:
                values.add(cells[column], line, kind)
            if len(self.lines) > MAX_ROWS:
                raise InputError(f"it has more than the limit of {MAX_ROWS} times; split it")

    def _kind(self, key: tuple[str, ...]) -> int:
        kind = self.kind_ids.setdefault(key, len(self.kind_ids))
        if kind >= MAX_SERIES:
            raise InputError(f"it holds more than the limit of {MAX_SERIES} series")
        return kind


def records_in(sheet: Sheet, ledger: Ledger, hints: Hints, is_wanted: Callable[[str], bool]) -> list[Records]:
    """Tables with one header and subject continue each other, unless they start at the same time.

    Only columns whose name `is_wanted` are parsed.
    """
    shapes: dict[Header, Shape] = {}
    found: dict[object, Records] = {}
    starts: Counter[object] = Counter()
    records = None
    for table in tables_in(sheet.rows, ledger):
        shape = shapes.get(table.header) or shapes.setdefault(table.header, shape_of(table, hints))
        entries = entries_of(table, shape, sheet, ledger)
        if (first := next(entries, None)) is None:
            continue
        if not (table.is_continued and records and records.shape is shape):
            subjects, unit = _subjects(table, sheet), _unit(table, sheet)
            key = (table.header, subjects[:1], unit)
            starts[key, first[1][:2]] += 1
            numbered = (key, starts[key, first[1][:2]])
            if numbered not in found:
                numbers = _number_columns(shape, unit or hints.unit, is_wanted)
                found[numbered] = Records(
                    shape, ledger, sheet, table.titles, subjects, unit, table.header.is_written, numbers
                )
            records = found[numbered]
        if max(len(found), len(shapes)) > MAX_SERIES:
            raise InputError(f"it holds more than the limit of {MAX_SERIES} different tables")
        records.extend(chain([first], entries))
    return list(found.values())


def _number_columns(shape: Shape, unit: str | None, is_wanted: Callable[[str], bool]) -> dict[int, NumberColumn]:
    names = shape.form.names
    return {
        value.column: NumberColumn(names[value.column], unit_in(f"{unit} {names[value.column]} {value.unit}"))
        for value in shape.form.values
        if is_wanted(names[value.column])
    }


def _title_rows(table: Table, sheet: Sheet) -> Titles:
    """A table that runs across has no name for its values, so its header's other cells count as a title."""
    header = table.header
    corner = tuple(name for name in header.names[: header.axis[0] + 1] if name) if header.axis else ()
    return (corner, *table.titles, (sheet.name,))


def _subjects(table: Table, sheet: Sheet) -> tuple[str, ...]:
    rows = _title_rows(table, sheet)
    # In "Plant: Solar Street 1" and in the header of a report's details, the words are no subject.
    cells = [cell for row in rows if row and not says("remark", row[0]) for cell in row]
    return tuple(cell for cell in cells if names_a_flow(cell) or says("medium", cell) or obis_in(cell))


def _unit(table: Table, sheet: Sheet) -> str | None:
    """Not that of a figure such as the plant's size."""
    units = {
        unit_in(cell)
        for row in _title_rows(table, sheet)
        for before, cell in zip(("", *row), row, strict=False)
        if not is_number(before)
        and (is_unit(cell) or not any(map(str.isdigit, cell)) or row == table.header.names[: len(row)])
    } - {None}
    return units.pop() if len(units) == 1 else None
