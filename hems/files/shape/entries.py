"""Every shape of table as one: entries that each have a stamp and a row of cells."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from hems.files.account import Fate, Ledger, Unusable
from hems.files.container.sheet import Sheet
from hems.files.hints import Hints
from hems.files.knowledge.words import is_generic, says
from hems.files.shape.clock import Clock, Clocks, find_clocks
from hems.files.shape.form import Form, form_of
from hems.files.table.axis import bare, number_in, numbered_step_s
from hems.files.table.header import Header
from hems.files.table.numbers import is_missing, is_number
from hems.files.table.tables import Table
from hems.files.time.stamps import Stamp, dates_in, is_time_of_day, parse_stamp, parse_time
from hems.model.errors import InputError
from hems.model.time import DAY_S, HOUR_S

Entry = tuple[int, Stamp, list[str]]
"""A line's number, a stamp, and cells in the order of the form's names."""


@dataclass(frozen=True, slots=True)
class Shape:
    form: Form
    clocks: Clocks | None
    """None where the header has all of the time."""
    clock_name: str
    label: str | None
    is_day_grid: bool
    """Every day has the same slots, here given by their starts, whatever the clock does that day."""
    across: tuple[Stamp, ...] = ()
    """What the header's own times say. Times of day have no date."""


def shape_of(table: Table, hints: Hints) -> Shape:
    header, sample = table.header, table.sample()
    if not header.axis:
        clocks = find_clocks(header.names, sample, header.anchor, hints)
        if clocks is None:
            raise Unusable("no column has dates and times")
        main = clocks.main
        name = " ".join(header.names[i] for i in (main.date, main.time) if i is not None)
        form = form_of(header.names, header.own_names, sample, clocks.columns)
        return Shape(form, clocks, name, main.label, main.numbering is not None)

    beside = _beside(header)
    names = (*(header.names[i] or f"column {i + 1}" for i in beside), "value")
    sample = [[*(cells[i] for i in beside), ""] for cells in sample]
    across = _across([bare(header.names[i]) for i in header.axis], hints)
    clocks = find_clocks(names, sample, None if across[0].date else _dated_column(names, sample), hints)
    is_day_grid = not across[0].date
    if is_day_grid and (clocks is None or clocks.main.date is None):
        clocks = None
    # Numbers beside the times are totals and the like.
    sums = {
        i
        for i in range(len(beside))
        if all(is_number(cells[i]) or is_missing(cells[i]) for cells in sample) and not _is_key(names[i])
    }
    form = form_of(names, names, sample, frozenset(sums) | (clocks.columns if clocks else frozenset()))
    if not is_day_grid and clocks and (clocks.main.date is not None or any(stamp.seconds for stamp in across)):
        clocks = None
    label = "start" if is_day_grid else clocks.main.label if clocks else None
    return Shape(form, clocks, " ".join(names), label, is_day_grid, across)


def entries_of(table: Table, shape: Shape, sheet: Sheet, ledger: Ledger) -> Iterator[Entry]:
    is_undated = not shape.across[0].date if shape.across else True
    day = _day_of(table, sheet) if is_undated and (not shape.clocks or shape.clocks.main.date is None) else None
    return (_unpivoted if shape.across else _listed)(table, shape, day, ledger)


def _listed(table: Table, shape: Shape, day: Stamp | None, ledger: Ledger) -> Iterator[Entry]:
    assert shape.clocks
    clock, end, width = shape.clocks.main, shape.clocks.end, len(shape.form.names)
    for line, cells in table.rows():
        if len(cells) < width:
            cells += [""] * (width - len(cells))
        if clock.time is not None:
            day = clock.day(cells, day)
        stamp = clock.stamp(cells, day)
        if stamp is None:
            _leave_out(line, cells, clock, ledger)
        elif len(cells) > width and any(cells[width:]):
            raise InputError(f"line {line} has {len(cells)} cells, but the header has {width}")
        elif end and _is_total(stamp, end.stamp(cells, end.day(cells, day) if end.time is not None else None)):
            ledger.fates[line] = Fate.TOTAL
        else:
            yield line, stamp, cells


def _leave_out(line: int, cells: list[str], clock: Clock, ledger: Ledger) -> None:
    """Totals and remarks are passed over. A broken time is an error."""
    texts = [cells[i] for i in (clock.date, clock.time) if i is not None]
    if all(re.match(r"\d(?!\d* [^\W\d]{4})", text) for text in texts):
        raise InputError(f"line {line}: {' '.join(texts)[:40]!r} is not a date and time")
    ledger.fates[line] = Fate.NO_TIME


def _is_total(start: Stamp, end: Stamp | None) -> bool:
    """Whether it runs from one midnight to a later one. Any other odd end is more likely a slip of the portal's."""
    if end is None or start.seconds % DAY_S or end[:2] == start[:2]:
        return False
    return (end.seconds + 60) % DAY_S <= 60


def _unpivoted(table: Table, shape: Shape, day: Stamp | None, ledger: Ledger) -> Iterator[Entry]:
    header, across, beside = table.header, shape.across, _beside(table.header)
    width, clock = len(header.names), shape.clocks.main if shape.clocks else None
    for line, cells in table.rows():
        cells += [""] * (width - len(cells))
        own, values = [cells[i] for i in beside], [cells[i] for i in header.axis]
        stamps: list[Stamp | None] = list(across)
        if clock and shape.is_day_grid:
            day = clock.day(own, day)
        if shape.is_day_grid:
            more = [cell for cell in cells[width:] if cell]
            slots_s = [stamp.seconds for stamp in across] + _last_hour_s(across, header, len(more), line)
            stamps, values = [day and Stamp(day.date, day.seconds + s, math.nan) for s in slots_s], values + more
        elif clock:
            stamps = [clock.stamp(own, stamp) for stamp in across]
        if None in stamps:
            _leave_out(line, own, clock or Clock(0), ledger)
        yield from ((line, stamp, [*own, value]) for stamp, value in zip(stamps, values, strict=True) if stamp)


def _last_hour_s(across: tuple[Stamp, ...], header: Header, count: int, line: int) -> list[float]:
    """The slots of cells beyond the header. The day on which the clock goes back has an hour of them."""
    step_s, width = across[-1].seconds - across[-2].seconds, len(header.names)
    follows_midnight = across[-1].seconds + step_s == DAY_S and header.axis[-1] == width - 1
    if count and not (follows_midnight and count * step_s == HOUR_S):
        raise InputError(f"line {line} has {width + count} cells, but the header has {width}")
    return [DAY_S + i * step_s for i in range(count)]


def _beside(header: Header) -> list[int]:
    return sorted(set(range(len(header.names))) - set(header.axis))


def _is_key(name: str) -> bool:
    return (says("label", name) or says("meter", name)) and not says("total", name)


def _dated_column(names: tuple[str, ...], sample: list[list[str]]) -> int | None:
    return next((i for i, cell in enumerate(sample[0]) if parse_stamp(cell) and not _is_key(names[i])), None)


def _across(cells: list[str], hints: Hints) -> tuple[Stamp, ...]:
    stamps = [stamp for cell in cells if (stamp := parse_stamp(cell))]
    if len(stamps) == len(cells):
        return tuple(stamps)
    if all(number_in(cell) is not None for cell in cells) and (step_s := numbered_step_s(len(cells))):
        return tuple(Stamp("", i * step_s, math.nan) for i in range(len(cells)))
    times_s = [time[0] for cell in cells if is_time_of_day(cell) and (time := parse_time(cell))]
    if len(times_s) < len(cells):
        raise InputError("its header mixes dates with times of day")
    is_reversed = times_s[1] > times_s[2] and len(set(times_s)) > 3
    first, last = (-1, 0) if is_reversed else (0, -1)
    step_s = min(abs(b - a) for a, b in pairwise(times_s) if a != b)
    is_range = all(cell.count(":") == 2 and "-" in cell for cell in cells)
    is_end = not is_range and (hints.label == "end" if hints.label else times_s[first] == step_s)
    if times_s[last] == 0:
        times_s[last] = DAY_S
    return tuple(Stamp("", time_s - step_s * is_end, math.nan) for time_s in times_s)


def _day_of(table: Table, sheet: Sheet) -> Stamp:
    """For a table with times of day only. A title's date may be that of the export, unless it says little else."""
    texts = [" ".join(title) for title in table.titles]
    plain = [text for text in texts if all(says("time", w) or is_generic(w) for w in re.findall(r"[^\W\d_]+", text))]
    for text in (*plain, sheet.name, sheet.file, *(text for text in texts if not says("written", text))):
        if len(dates := dates_in(text)) == 1:
            return Stamp(dates[0], 0, math.nan)
    raise InputError(
        "it has times of day but no date; put that day's date in the file's name, such as energy_2025_06_18.csv"
    )
