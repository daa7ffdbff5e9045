"""Headers that are themselves times: of a day per row, or of a series per row."""

import re

from hems.files.table.numbers import is_missing, is_number
from hems.files.time.stamps import is_time_of_day, parse_stamp
from hems.model.time import HOUR_S

_LEAST_TIMES = 3


def axis_in(cells: list[str], below: list[list[str]]) -> tuple[int, ...]:
    """The columns that this row heads with a time or with the number of an interval, if it is such a header."""
    if len(cells) < _LEAST_TIMES or not below:
        return ()
    axis = [i for i, cell in enumerate(cells) if _is_written_moment(bare(cell))] or _numbered(cells)
    if len(axis) < _LEAST_TIMES or len({cells[i] for i in axis}) < 0.7 * len(axis):
        return ()
    under = [[row[i] for i in axis if i < len(row) and not is_missing(row[i])] for row in below]
    is_over_numbers = any(under) and sum(map(is_number, under[0])) >= 0.8 * len(under[0])
    return tuple(axis) if is_over_numbers and not any(_is_written_moment(cell) for row in under for cell in row) else ()


def bare(cell: str) -> str:
    """Without a unit."""
    return re.sub(r"(?i)[\[(]?\b[km]?wh?\b[\])]?", "", cell).strip(" _")


def number_in(cell: str) -> int | None:
    """The 7 of "7", "H07" or "Hour 7"."""
    found = re.fullmatch(r"[^\W\d]{0,10} ?(\d{1,3})", bare(cell))
    return int(found[1]) if found else None


def numbered_step_s(count: int) -> float | None:
    """The step that gives a day of 23 to 25 hours so many intervals."""
    return next((HOUR_S / per_hour for per_hour in (1, 2, 4, 6, 12) if 23 <= count / per_hour <= 25), None)


def _is_written_moment(cell: str) -> bool:
    return is_time_of_day(cell) or (parse_stamp(cell) is not None and not is_number(cell))


def _numbered(cells: list[str]) -> list[int]:
    numbers = {i: number for i, cell in enumerate(cells) if (number := number_in(cell)) is not None}
    first = next(iter(numbers.values()), 0)
    is_count = first <= 1 and list(numbers.values()) == list(range(first, first + len(numbers)))
    return list(numbers) if is_count and numbered_step_s(len(numbers)) else []
