"""Finding the row where a table's data starts."""

import math
from collections import deque
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from hems.files.account import Row
from hems.files.knowledge.words import says
from hems.files.table.axis import axis_in
from hems.files.table.header import Header, could_be_header
from hems.files.table.numbers import is_missing, is_number
from hems.files.time.stamps import could_be_moment, parse_stamp
from hems.model.time import DAY_S

MAX_TITLE_ROWS = 200
MAX_COLUMNS = 500
_RUN_ROWS = 5


class Lookahead:
    """Rows that can be looked at before they are taken."""

    def __init__(self, rows: Iterator[Row]) -> None:
        self._rows = rows
        self._ahead: deque[Row] = deque()

    def cells(self, start: int, count: int) -> list[list[str]]:
        while len(self._ahead) < start + count and (row := next(self._rows, None)):
            self._ahead.append(row)
        return [self._ahead[i][1] for i in range(start, min(start + count, len(self._ahead)))]

    def take(self) -> Row | None:
        return self._ahead.popleft() if self._ahead else next(self._rows, None)

    def put_back(self, row: Row) -> None:
        self._ahead.appendleft(row)


class Start(NamedTuple):
    place: int
    """How many rows come before the data."""
    anchor: int
    axis: tuple[int, ...] = ()
    is_under_axis: bool = False
    """The row above is a header of times."""


def find_start(rows: Lookahead, previous: Header | None) -> Start | None:
    """A lone row with a date, such as a report's own from and to, counts only if no longer run follows."""
    lone = None
    for place in range(MAX_TITLE_ROWS):
        if not (found := rows.cells(place, 1)):
            break
        cells = found[0]
        if previous and is_data(cells, previous):
            return Start(place, previous.anchor, previous.axis)
        if axis := axis_in(cells, rows.cells(place + 1, 3)):
            return Start(place + 1, 0, axis, is_under_axis=True)
        if could_be_header(cells) and (previous is None or tuple(cells) != previous.own_names):
            previous = None
        for column in _moment_columns(rows, place):
            run = _run(rows, place, column)
            if _is_table(run, column, is_last=not rows.cells(place + len(run), 1), above=_above(rows, place)):
                return Start(place - _broken_rows(_above(rows, place), run, column), column)
            if any(is_number(cell) for i, cell in enumerate(cells) if i != column):
                lone = Start(place, column)
                if _is_before_a_remark(rows, place, column):
                    return lone
    return lone


def is_data(cells: list[str], header: Header) -> bool:
    if header.axis:
        under = [cells[i] for i in header.axis[:8] if i < len(cells)]
        is_numbers = 2 * sum(is_number(cell) or is_missing(cell) for cell in under) > len(under)
        return is_numbers and sum(map(bool, cells)) > 1 and under != [header.own_names[i] for i in header.axis[:8]]
    cell = cells[header.anchor] if header.anchor < len(cells) else ""
    if len(cells) - cells.count("") == 1:
        return ":" in cell and could_be_moment(cell)
    if cell[:1].isdigit():
        return not cell.rpartition(" ")[2].isalpha() or ":" in cell or could_be_moment(cell)
    # A date may stand only in the first row of its day.
    return could_be_moment(cell) if cell else any(":" in other and could_be_moment(other) for other in cells)


def _above(rows: Lookahead, place: int) -> list[list[str]]:
    return rows.cells(max(place - 4, 0), min(place, 4))


def _moment_columns(rows: Lookahead, place: int) -> list[int]:
    """A plain number is a time only under such a name, or if it rises in steps as Unix time does."""
    cells = rows.cells(place, 1)[0][:MAX_COLUMNS]
    columns = [i for i, cell in enumerate(cells) if could_be_moment(cell)]
    if cells[0].startswith("#") or (sum(map(bool, cells)) == 1 and ":" not in "".join(cells)):
        return []
    written = [i for i in columns if not is_number(cells[i]) or (parse_stamp(cells[i]) and not cells[i][:8].isdigit())]
    named = [i for i in columns if any(i < len(row) and _names_time(row[i]) for row in _above(rows, place))]
    return written + named or [i for i in columns if _is_unix_time(_run(rows, place, i, 4 * _RUN_ROWS), i)]


def _names_time(name: str) -> bool:
    return any(says(topic, name) for topic in ("time", "start", "end"))


def _is_unix_time(run: list[list[str]], column: int) -> bool:
    stamps = [parse_stamp(row[column]) for row in run]
    apart_s = [abs(b.seconds - a.seconds) if a and b else math.inf for a, b in pairwise(stamps)]
    return 0 < max(apart_s, default=0) <= DAY_S


def _run(rows: Lookahead, place: int, column: int, most: int = _RUN_ROWS) -> list[list[str]]:
    run = []
    for cells in rows.cells(place, most):
        if column >= len(cells) or not could_be_moment(cells[column]):
            break
        run.append(cells)
    return run


def _is_table(run: list[list[str]], column: int, is_last: bool, above: list[list[str]]) -> bool:
    if len(run) < 2 or max(map(len, run)) < 2:
        return False
    if above and could_be_header(above[-1]) and (is_last or len(run) == _RUN_ROWS):
        return True
    # "From: 1.1.2025" and "To: 1.2.2025" in two rows are no table.
    return len(run) == _RUN_ROWS or any(is_number(cell) for row in run for i, cell in enumerate(row) if i != column)


def _is_before_a_remark(rows: Lookahead, place: int, column: int) -> bool:
    """Whether a lone row stands under its header, and the table goes on after the next row."""
    if place == 0 or len(near := rows.cells(place - 1, 4)) < 4:
        return False
    goes_on = len(near[3]) == len(near[1]) and could_be_moment(near[3][column])
    return goes_on and could_be_header(near[0]) and not could_be_header(near[2])


def _broken_rows(above: list[list[str]], run: list[list[str]], column: int) -> int:
    """How many rows just above are data too, although they or their neighbours have a bad time."""
    numeric = {i for row in run for i, cell in enumerate(row) if i != column and is_number(cell)}
    count = 0
    for cells in reversed(above):
        own = [cells[i] for i in numeric if i < len(cells)]
        has_numbers = any(map(is_number, own)) and 2 * sum(is_number(c) or is_missing(c) for c in own) > len(own)
        cell = cells[column] if column < len(cells) else ""
        is_dated = cell[:1].isdigit() and ":" in cell and len(cells) >= len(run[0])
        if _names_time(cell) or not (has_numbers or is_dated):
            break
        count += 1
    return count
