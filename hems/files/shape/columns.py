"""Reading a CSV file, row by row, into columns of instants and numbers."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, timedelta, timezone, tzinfo
from itertools import chain, islice
from zoneinfo import ZoneInfo

import numpy as np

from hems.files.hints import Hints
from hems.files.meaning.names import Meaning, chosen_meanings, words_of
from hems.files.table.layout import HEAD_LINES, Layout, find_layout
from hems.files.table.numbers import NumberColumn
from hems.files.time.local_time import instants_s
from hems.files.time.stamps import StampColumn
from hems.model.arrays import Floats
from hems.model.errors import InputError
from hems.model.time import DAY_S, HOUR_S, iso

MAX_ROWS = 5_000_000
_MAX_LABELS = 2000


@dataclass(frozen=True, slots=True)
class Column:
    name: str
    meaning: Meaning
    times_s: Floats
    """Rising, without repeats."""
    values: Floats
    labels_end: bool
    """Each time is the end of its interval."""
    is_state_log: bool
    """Home Assistant's history, which has a row only when a value changes, and no units."""


@dataclass(slots=True)
class _Rows:
    """The rows of one series, or of a whole table that has a column per series."""

    numbers: list[tuple[int, NumberColumn, Meaning]]
    stamps: StampColumn = field(default_factory=StampColumn)


def read_table(lines: Iterator[str], hints: Hints, notes: list[str]) -> list[Column]:
    """The columns that have a role. What was understood is added to `notes`."""
    head = list(islice(lines, HEAD_LINES))
    layout = find_layout(head, hints)
    groups = _collect(chain(head[layout.first_line :], lines), layout, hints, notes)
    used = [rows for rows in groups.values() if rows.numbers]
    if not used:
        names = list(groups) if layout.label_column is not None else [layout.names[i] for i in layout.value_columns]
        raise InputError(
            f"none of {', '.join(map(repr, names[:12]))} says what it holds; name it with --column NAME=ROLE, "
            "where ROLE is net, grid, import, export, load, pv or price"
        )
    marks = set().union(*(numbers.decimal_marks for rows in used for _, numbers, _ in rows.numbers))
    decimal = hints.decimal or (marks.pop() if len(marks) == 1 else None)
    columns = []
    for rows in used:
        columns += _columns(rows, layout, hints, decimal, notes)
    return columns


def _collect(lines: Iterator[str], layout: Layout, hints: Hints, notes: list[str]) -> dict[str, _Rows]:
    groups: dict[str, _Rows] = {}
    width, skipped, count = len(layout.names), [], 0
    reader = csv.reader(lines, delimiter=layout.delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            line = layout.first_line + reader.line_num
            cells += [""] * (width - len(cells))
            stamp = layout.stamp(cells)
            if stamp is None:
                if _is_remark(cells, layout, line):
                    skipped.append(line)
                continue
            if len(cells) > width and "".join(cells[width:]).strip():
                raise InputError(f"line {line} has {len(cells)} cells, but the header has {width}")
            if (count := count + 1) > MAX_ROWS:
                raise InputError(f"it has more than the limit of {MAX_ROWS} rows; split it")
            label = "" if layout.label_column is None else cells[layout.label_column].strip()
            rows = groups.get(label) or _start_group(groups, label, cells, layout, hints)
            if rows.numbers:
                rows.stamps.add(stamp)
            for column, numbers, _ in rows.numbers:
                numbers.add(cells[column].strip(), line)
    except csv.Error as error:
        raise InputError(f"line {layout.first_line + reader.line_num} is not CSV: {error}") from None
    if skipped:
        notes.append(f"left out {len(skipped)} lines without a time, the first of them line {skipped[0]}")
    return groups


def _is_remark(cells: list[str], layout: Layout, line: int) -> bool:
    """Totals, comments and repeated headers are passed over. A broken time is an error."""
    text = cells[layout.date_column].strip()
    if text[:1].isdigit() and not re.match(r"\d+ [^\W\d]{4}", text):
        raise InputError(f"line {line}: {text[:40]!r} is not a date and time")
    return bool("".join(cells).strip())


def _start_group(groups: dict[str, _Rows], label: str, cells: list[str], layout: Layout, hints: Hints) -> _Rows:
    if len(groups) >= _MAX_LABELS:
        raise InputError(f"it holds more than the limit of {_MAX_LABELS} series")
    unit = "" if layout.unit_column is None else cells[layout.unit_column].strip()
    names = [layout.names[i] for i in layout.value_columns]
    if label:
        names = [" ".join([label, *re.findall(r"(?i)\b[km]?wh?\b", names[0].replace("_", " "))])]
    names = [f"{name} {unit}".strip() for name in names]
    meanings = zip(layout.value_columns, names, chosen_meanings(names, hints), strict=True)
    groups[label] = _Rows(
        [
            (i, NumberColumn(name, meaning.unit), meaning)
            for i, name, meaning in meanings
            if meaning.role and i != layout.unit_column
        ]
    )
    return groups[label]


def _columns(rows: _Rows, layout: Layout, hints: Hints, decimal: str | None, notes: list[str]) -> list[Column]:
    written_s, order = rows.stamps.written_s(hints.date_order)
    if order:
        notes.append(f"dates are {'day' if order == 'dmy' else 'month'} first")
    in_order = slice(None, None, -1 if np.median(np.diff(written_s, append=written_s[-1])) < 0 else 1)
    written_s = written_s[in_order]
    times_s = _instants_s(written_s, rows.stamps.offsets_s()[in_order], layout, hints, notes)
    labels_end = (hints.label or layout.label or _label_by_pattern(written_s, layout)) == "end"
    is_state_log = layout.label_column is not None and "entity" in layout.names[layout.label_column].lower()
    columns = []
    for _, numbers, meaning in rows.numbers:
        # Between commas, a point can only be the decimal mark.
        fallback = "." if layout.delimiter == "," and numbers.has_only_points() else None
        values = numbers.values(decimal or fallback)[in_order]
        skipped = np.isnan(times_s)
        if np.nan_to_num(values[skipped]).any():
            raise InputError(
                f"it has a value at {iso(written_s[skipped][0])[:-1]}, which the clock change skips; check --timezone"
            )
        columns.append(
            Column(numbers.name, meaning, *_sorted_once(times_s, values, is_state_log), labels_end, is_state_log)
        )
    return columns


def _instants_s(written_s: Floats, offsets_s: Floats, layout: Layout, hints: Hints, notes: list[str]) -> Floats:
    local = np.isnan(offsets_s)
    times_s = written_s - offsets_s
    if local.any():
        zone = _zone_in_header(layout) or hints.zone
        if zone is None:
            raise InputError("its times have no time zone; give it with --timezone, such as --timezone Europe/Berlin")
        notes.append(f"times are in {zone}")
        times_s[local] = instants_s(written_s[local], zone)
    return times_s


def _zone_in_header(layout: Layout) -> tzinfo | None:
    name = " ".join(layout.names[i] for i in (layout.date_column, layout.time_column) if i is not None)
    if offset := re.search(r"(?i)(?:utc|gmt) ?([+-]\d\d?)(?::?00)?\b", name):
        return timezone(timedelta(hours=int(offset[1])))
    if re.search(r"\b(utc|gmt)\b", words_of(name)):
        return UTC
    return ZoneInfo("Europe/Berlin") if re.search(r"cet cest|mez mesz", words_of(name)) else None


def _label_by_pattern(written_s: Floats, layout: Layout) -> str:
    """Whole days that run from one step after midnight up to midnight are labelled by their ends."""
    step_s = written_s[1] - written_s[0] if len(written_s) > 1 else 0
    is_ours = layout.names[layout.date_column] == "timestamp" and layout.names[-1].endswith(("_kw", "_per_kwh"))
    is_shifted = 0 < step_s <= HOUR_S and written_s[0] % DAY_S == step_s and written_s[-1] % DAY_S == 0
    return "end" if is_shifted and not is_ours else "start"


def _sorted_once(times_s: Floats, values: Floats, last_wins: bool) -> tuple[Floats, Floats]:
    if np.all(np.diff(times_s) > 0):
        return times_s, values
    # Of rows with one time, those without a value come first, so that the last one counts.
    order = np.lexsort((np.isfinite(values), times_s))[: int(np.isfinite(times_s).sum())]
    times_s, values = times_s[order], values[order]
    repeated = np.diff(times_s) == 0
    clash = repeated & (np.abs(np.diff(values)) > 1e-9) & (values[:-1] != 0)
    if clash.any() and not last_wins:
        raise InputError(f"it has two different values for {iso(times_s[np.argmax(clash)])}; check --timezone")
    keep = np.append(~repeated, True)
    return times_s[keep], values[keep]
