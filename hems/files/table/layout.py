"""Finding the table in a CSV file: its delimiter, header, time columns and, if any, its label column."""

import csv
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from hems.files.hints import Hints
from hems.files.meaning.names import KW_PER_UNIT, KWH_PER_UNIT, meaning_of, words_of
from hems.files.table.numbers import is_missing, is_number
from hems.files.time.stamps import Stamp, parse_stamp, parse_time
from hems.model.errors import InputError

HEAD_LINES = 200
_MAX_COLUMNS = 500
_TIME_NAME = (
    r"time|zeit|tijd|dat[eu]|start|begin|\bvon\b|\bvan\b|\bfrom\b|epoch|unix"
    r"|\bts\b|changed|hour|\buur|stunde|\bmtu\b|period|interval"
)
_END_NAME = r"\bend(e|ing)?\b|\beind|\bbis\b|\btot\b|\bto\b|until|messzeitpunkt|ablesezeitpunkt"
_START_NAME = r"start|begin|\bvon\b|\bvan\b|\bfrom\b"
_LABEL_NAME = r"entity|statistic id|register|direction|richt[ui]ng|obis"
_VALUE_NAME = r"\b(state|value|volume|wert|messwert|waarde|menge|quantity)\b"


@dataclass(frozen=True, slots=True)
class Layout:
    delimiter: str
    first_line: int
    """The index of the first line of data."""
    names: list[str]
    date_column: int
    time_column: int | None
    value_columns: list[int]
    label_column: int | None
    """Where rows of different series are mixed, the column that tells them apart."""
    unit_column: int | None
    label: str | None
    """Whether the header calls the time an interval's "start" or its "end"."""

    def stamp(self, cells: list[str]) -> Stamp | None:
        text = cells[self.date_column].strip()
        if self.time_column is not None:
            text = f"{text} {cells[self.time_column].strip()}"
        return parse_stamp(text, serial_days=True)


def find_layout(head: list[str], hints: Hints) -> Layout:
    """From the first `HEAD_LINES` lines."""
    if not "".join(head).strip():
        raise InputError("it is empty")
    tables = {delimiter: _rows(head, delimiter) for delimiter in (";", "\t", "|", ",")}
    starts = {delimiter: _first_data_row(rows) for delimiter, rows in tables.items()}
    found = [(start, delimiter) for delimiter, start in starts.items() if start]
    if not found:
        raise InputError("no row has a date and a value, separated by commas, semicolons or tabs, below a header")
    (first_line, date_column), delimiter = min(found, key=lambda pair: pair[0][0])
    rows = tables[delimiter]
    samples = [row for row in rows[first_line:] if len(row) > date_column and parse_stamp(row[date_column], True)]
    names = _names(rows[:first_line], Counter(len(row) for row in samples).most_common(1)[0][0], date_column, hints)
    if len(names) > _MAX_COLUMNS:
        raise InputError(f"it has {len(names)} columns, and the limit is {_MAX_COLUMNS}")
    columns = [[row[i] for row in samples if i < len(row) and not is_missing(row[i])] for i in range(len(names))]
    return _layout(delimiter, first_line, names, columns, date_column, hints)


def _rows(lines: list[str], delimiter: str) -> list[list[str]]:
    try:
        return [
            [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
            for line in lines
        ]
    except csv.Error as error:
        raise InputError(f"it is not CSV: {error}") from None


def _first_data_row(rows: list[list[str]]) -> tuple[int, int] | None:
    """The row and column of the first date that has values beside it and more dates below it."""
    filled = [(i, row) for i, row in enumerate(rows) if any(row) and not row[0].startswith("#")]
    for place, (i, row) in enumerate(filled):
        above = filled[place - 1][1] if place else []
        for column, cell in enumerate(row[:_MAX_COLUMNS]):
            is_named = column < len(above) and bool(re.search(_TIME_NAME, words_of(above[column])))
            if not parse_stamp(cell, is_named) or (is_number(cell) and not is_named):
                continue
            below = [later for _, later in filled[place + 1 : place + 3]]
            dated = [len(later) > column and bool(parse_stamp(later[column], is_named)) for later in below]
            has_value = any(is_number(other) or is_missing(other) for other in row[:column] + row[column + 1 :])
            is_table = all(dated) or (is_named and len(above) > 1)
            if has_value and is_table and (any(map(is_number, row)) or is_named):
                return i, column
    return None


def _names(above: list[list[str]], width: int, date_column: int, hints: Hints) -> list[str]:
    """The nearest row that names a quantity, with any row of units below it."""
    rows = [row for row in above if any(row) and not row[0].lower().startswith("sep=")]
    rows = [row for row in rows if not row[0].startswith("#")] or rows
    candidates = [row for row in rows[-4:] if len(row) >= min(width, 2)]
    if not candidates:
        return [f"column {i + 1}" for i in range(width)]
    telling = [
        i
        for i, row in enumerate(candidates)
        if any(meaning_of(cell, hints).role for cell in row) and sum(map(bool, row)) > 1
    ]
    is_plain = not all(_is_unit(cell) for i, cell in enumerate(candidates[-1]) if cell.strip("-") and i != date_column)
    first = len(candidates) - 1 if is_plain else (telling or [max(len(candidates) - 2, 0)])[-1]
    names = list(candidates[first])
    if first < len(candidates) - 1:
        names = [
            f"{name} {unit}".strip() for name, unit in zip(names, candidates[-1] + [""] * len(names), strict=False)
        ]
    return [name or f"column {i + 1}" for i, name in enumerate(names)]


def _is_unit(cell: str) -> bool:
    return bool(re.fullmatch(r"[\[(].*[\])]|\S+/[kM]Wh", cell)) or cell.lower() in KW_PER_UNIT | KWH_PER_UNIT


def _layout(
    delimiter: str, first_line: int, names: list[str], columns: list[list[str]], first_date: int, hints: Hints
) -> Layout:
    words = [words_of(name) for name in names]

    def mostly(i: int, test: Callable[[str], object]) -> bool:
        return sum(bool(test(cell)) for cell in columns[i]) > len(columns[i]) / 2

    def named(pattern: str, among: list[int]) -> list[int]:
        return [i for i in among if re.search(pattern, words[i])]

    everything = list(range(len(names)))
    dates = [
        i for i in everything if i == first_date or mostly(i, lambda cell: parse_stamp(cell) and not is_number(cell))
    ]
    times = [i for i in everything if i not in dates and mostly(i, lambda cell: ":" in cell and parse_time(cell))]
    date_column = (named(_START_NAME, dates) or [i for i in dates if i not in named(_END_NAME, dates)] or dates)[0]
    has_own_time = any(
        re.search(r"\d[:T]\d|^[\d.,]{5,}$(?<!\.\d{4})(?<!\.\d\d\.\d\d)", cell) for cell in columns[date_column]
    )
    time_column = None if has_own_time or not times else (named(_START_NAME, times) or times)[0]
    time_words = words[date_column] + " " + ("" if time_column is None else words[time_column])
    is_range = any(
        cell.count(":") == 2 and re.search(r":\d\d ?(-|\u2013|bis|to|tot) ?\d.*:", cell)
        for cell in columns[time_column or date_column]
    )
    label = (
        "start"
        if is_range or re.search(_START_NAME, time_words)
        else "end"
        if re.search(_END_NAME, time_words)
        else None
    )

    others = [i for i in everything if i not in dates + times]
    texts = [i for i in others if mostly(i, lambda cell: not is_number(cell))]
    numeric = [i for i in others if i not in texts]
    labels = named(_LABEL_NAME, texts) or [i for i in texts if mostly(i, lambda cell: meaning_of(cell, hints).role)]
    values = named(_VALUE_NAME, others) or [i for i in numeric if meaning_of(names[i], Hints()).unit] or numeric
    units = [i for i in texts if mostly(i, _is_unit)]
    is_long = bool(labels) and len(values) == 1
    return Layout(
        delimiter,
        first_line,
        names,
        date_column,
        time_column,
        values if is_long else others,
        labels[0] if is_long else None,
        units[0] if units else None,
        label,
    )
