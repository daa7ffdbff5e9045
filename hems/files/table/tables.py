"""Cutting a sheet into its tables."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile

from hems.files.account import Fate, Ledger, Row
from hems.files.knowledge.words import names_a_flow, says
from hems.files.table.axis import numbered_step_s
from hems.files.table.header import Header, could_be_header, header_in
from hems.files.table.numbers import is_number
from hems.files.table.start import MAX_COLUMNS, MAX_TITLE_ROWS, Lookahead, Start, find_start, is_data
from hems.files.time.stamps import dates_in
from hems.model.errors import InputError

_SAMPLE_ROWS = 200

Titles = tuple[tuple[str, ...], ...]
"""The rows above a header, the nearest first, without their empty cells."""


@dataclass(frozen=True, slots=True)
class Table:
    header: Header
    titles: Titles
    is_continued: bool
    """Only a remark or a total parts it from the table before."""
    source: Lookahead

    def sample(self) -> list[list[str]]:
        """The first rows, as wide as the header."""
        rows = takewhile(lambda cells: not could_be_header(cells), self.source.cells(0, _SAMPLE_ROWS))
        width = len(self.header.names)
        return [cells + [""] * (width - len(cells)) for cells in rows if is_data(cells, self.header)] or [
            cells + [""] * (width - len(cells)) for cells in self.source.cells(0, 1)
        ]

    def rows(self) -> Iterator[Row]:
        """They must all be taken before the next table is asked for."""
        row = self.source.take()
        while row:
            yield row
            if (row := self.source.take()) and not is_data(row[1], self.header):
                self.source.put_back(row)
                return


def tables_in(sheet_rows: Iterator[Row], ledger: Ledger) -> Iterator[Table]:
    rows, table = Lookahead(ledger.counted(sheet_rows)), None
    while rows.cells(0, 1):
        start = find_start(rows, table.header if table else None)
        if start is None and table is None:
            while rows.take():
                pass
            return
        above = [row for _ in range(start.place if start else MAX_TITLE_ROWS) if (row := rows.take())]
        for line, cells in above:
            is_stray = start is None or (table is not None and any(map(is_number, cells)) and not start.axis)
            ledger.fates[line] = Fate.NO_TIME if is_stray else Fate.HEADING
        if start:
            table = _table([cells for _, cells in above], start, rows, table)
            yield table


def _table(above: list[list[str]], start: Start, rows: Lookahead, previous: Table | None) -> Table:
    header, taken = _header(above, start, rows, previous.header if previous else None)
    if len(header.names) - len(header.axis) > MAX_COLUMNS:
        raise InputError(f"it has {len(header.names)} columns, and the limit is {MAX_COLUMNS}")

    titles = tuple(tuple(filter(None, cells)) for i, cells in enumerate(above) if i not in taken)[::-1]
    titles = tuple(title for title in titles if not (says("total", title[0]) and any(map(is_number, title))))
    if previous is None or header != previous.header:
        return Table(header, titles, False, rows)
    texts = [" ".join(title) for title in titles]
    if not taken and not any(names_a_flow(text) or dates_in(text) for text in texts):
        return Table(header, previous.titles, True, rows)
    # Under a title that only gives another date or page, the ones before still hold.
    is_same_subject = all(any(map(str.isdigit, text)) for text in texts)
    return Table(header, (titles + previous.titles)[:MAX_TITLE_ROWS] if is_same_subject else titles, False, rows)


def _header(above: list[list[str]], start: Start, rows: Lookahead, previous: Header | None) -> tuple[Header, range]:
    """And the rows above the data that it takes; none if the header before still holds."""
    if start.is_under_axis:
        names = tuple(above[-1][: max(i for i, cell in enumerate(above[-1]) if cell) + 1])
        return Header(names, names, 0, start.axis), range(len(above) - 1, len(above))
    is_like_previous = previous and (start.anchor, start.axis) == (previous.anchor, previous.axis)
    if previous and is_like_previous and (start.axis or not any(map(could_be_header, above))):
        return previous, range(0)
    header, taken = header_in(above, start.anchor, max(map(len, rows.cells(0, 5))))
    return header if header.is_written else _as_day_per_row(header, rows.cells(0, 1)[0]), taken


def _as_day_per_row(header: Header, cells: list[str]) -> Header:
    """Without a header, a date and then as many numbers as a day has intervals can be nothing else."""
    axis = tuple(i for i, cell in enumerate(cells) if i > header.anchor and is_number(cell))
    if ":" in "".join(cells) or len(axis) % 24 or not numbered_step_s(len(axis)):
        return header
    names = tuple(str(axis.index(i) + 1) if i in axis else "" for i in range(axis[-1] + 1))
    return Header(names, names, 0, axis, is_written=False)
