"""Which columns of a table give each row its time."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

from hems.files.hints import Hints
from hems.files.knowledge.units import unit_in
from hems.files.knowledge.words import pattern, says, words_of
from hems.files.table.axis import numbered_step_s
from hems.files.table.numbers import is_missing, is_number
from hems.files.time.stamps import NAMED_OFFSET_HOURS, Stamp, is_time_of_day, parse_stamp, parse_time
from hems.model.time import DAY_S, HOUR_S

_ANY_DAY = Stamp("1970-01-01", 0, math.nan)
_parse_day = lru_cache(maxsize=64)(parse_stamp)


@dataclass(frozen=True, slots=True)
class Clock:
    date: int | None
    """None where the date is in a title or in the file's name."""
    time: int | None = None
    """None where the date's cell has the time too."""
    zone: int | None = None
    label: str | None = None
    """Whether the header calls it an interval's "start" or its "end"."""
    numbering: tuple[int, float] | None = None
    """Where the time is the number of an interval in its day: the first number, and the step."""

    def day(self, cells: list[str], before: Stamp | None) -> Stamp | None:
        """An empty date is that of the row before."""
        return before if self.date is None or not cells[self.date] else _parse_day(cells[self.date], True)

    def stamp(self, cells: list[str], day: Stamp | None) -> Stamp | None:
        zone = "" if self.zone is None else f" {cells[self.zone]}"
        if self.time is None:
            return parse_stamp(cells[self.date or 0] + zone, serial_days=True)
        time = None
        if not self.numbering:
            time = parse_time(cells[self.time] + zone)
        elif cells[self.time].isdecimal() and len(cells[self.time]) <= 3:
            time = (int(cells[self.time]) - self.numbering[0]) * self.numbering[1], math.nan
        return Stamp(day.date, day.seconds + time[0], time[1]) if day and time else None

    def stamps(self, rows: list[list[str]]) -> list[Stamp | None]:
        day: Stamp | None = _ANY_DAY
        return [self.stamp(cells, day := self.day(cells, day)) for cells in rows]


@dataclass(frozen=True, slots=True)
class Clocks:
    main: Clock
    end: Clock | None
    """Beside a main one that gives the start."""
    columns: frozenset[int]
    """All that hold dates or times, also those of the report as a whole."""


def find_clocks(names: tuple[str, ...], sample: list[list[str]], anchor: int | None, hints: Hints) -> Clocks | None:
    columns = [[row[i] for row in sample if not is_missing(row[i])] for i in range(len(names))]

    def where(test: Callable[[str], object]) -> list[int]:
        return [i for i, cells in enumerate(columns) if 2 * sum(bool(test(cell)) for cell in cells) > len(cells)]

    times, numeric = where(is_time_of_day), where(is_number)
    dates = [
        i
        for i in where(lambda cell: parse_stamp(cell, serial_days=True))
        if i not in numeric
        or i == anchor
        or (not unit_in(names[i]) and (says("time", names[i]) or _label_of(names[i])))
    ]
    zones = where(lambda cell: cell.lower() in NAMED_OFFSET_HOURS or re.fullmatch(r"(UTC|GMT)?[+-]\d\d:\d\d", cell))
    days = [i for i in dates if all(not stamp or stamp.seconds % DAY_S == 0 for stamp in Clock(i).stamps(sample))]
    clocks = [Clock(i, label=_label_of(names[i])) for i in dates if i not in days]
    clocks += [_paired(time, days, names, columns) for time in times if days or not clocks]
    if not clocks and days:
        clocks = _numbered(days[0], numeric, names, columns, hints) or [
            Clock(i, label=_label_of(names[i])) for i in days
        ]
    if not clocks:
        return None
    if zones:
        clocks = [replace(clock, zone=min(zones, key=lambda i: _distance(i, clock))) for clock in clocks]
    main, end = _chosen(clocks, names, sample)
    return Clocks(main, end, frozenset(dates + times + zones + ([] if main.time is None else [main.time])))


def _label_of(name: str) -> str | None:
    return "start" if says("start", name) else "end" if says("end", name) else None


def _distance(column: int, clock: Clock) -> float:
    """Of two at one distance, the one to the right is nearer."""
    return abs(column - 0.1 - ((clock.date or 0) if clock.time is None else clock.time))


def _paired(time: int, days: list[int], names: tuple[str, ...], columns: list[list[str]]) -> Clock:
    """A time goes with the date that is named like it; failing that, with one that changes, or the nearest."""
    label = _label_of(names[time])

    def fit(date: int) -> tuple[bool, bool, float]:
        return _label_of(names[date]) == label, len(set(columns[date])) > 1, -abs(date + 0.1 - time)

    date = max(days, key=fit, default=None)
    return Clock(date, time, label=label or (None if date is None else _label_of(names[date])))


def _numbered(
    day: int, numeric: list[int], names: tuple[str, ...], columns: list[list[str]], hints: Hints
) -> list[Clock]:
    for i in numeric:
        if says("time", names[i]) and not unit_in(names[i]) and all(re.fullmatch(r"\d{1,3}", c) for c in columns[i]):
            numbers = sorted(set(map(int, columns[i])))
            is_from_one = numbers[0] > 0 and (numbers[0] == 1 or numbers[-1] >= 24 or says("end", names[i]))
            first = int(hints.label == "end" if hints.label and numbers[0] and numbers[-1] < 24 else is_from_one)
            is_hour = numbers[-1] <= 25 and re.fullmatch(pattern("hour"), words_of(names[i]))
            if len(numbers) > 1 and (step_s := HOUR_S if is_hour else numbered_step_s(numbers[-1] + 1 - first)):
                return [Clock(day, i, label="start", numbering=(first, step_s))]
    return []


def _chosen(clocks: list[Clock], names: tuple[str, ...], sample: list[list[str]]) -> tuple[Clock, Clock | None]:
    """A report's own from and to are the same in every row, so they drop out."""
    stamps = {clock: clock.stamps(sample) for clock in clocks}
    variety = {clock: len({stamp[:2] for stamp in stamps[clock] if stamp}) for clock in clocks}
    clocks = [clock for clock in clocks if variety[clock] > max(variety.values()) / 2] or clocks

    def is_absolute(clock: Clock) -> bool:
        is_named = any(
            re.search(r"\b(utc|gmt)\b", words_of(names[i])) for i in (clock.date, clock.time) if i is not None
        )
        return is_named or any(stamp and not math.isnan(stamp.offset_s) for stamp in stamps[clock])

    def is_before(one: Clock, other: Clock) -> bool:
        apart_s = [(b.seconds - a.seconds) % DAY_S for a, b in zip(stamps[one], stamps[other], strict=True) if a and b]
        return is_absolute(one) == is_absolute(other) and 2 * sum(0 < s <= HOUR_S for s in apart_s) > len(apart_s)

    main = max(clocks, key=lambda c: (c.label != "end", is_absolute(c), c.label == "start"))
    main = next((clock for clock in clocks if not main.label and is_before(clock, main)), main)
    end = next((clock for clock in clocks if is_before(main, clock)), None)
    texts = [row[(main.date or 0) if main.time is None else main.time] for row in sample]
    is_range = any(
        re.search(r":\d\d ?(\D{1,5} |[-\u2013/] ?)\d.*:\d\d", text) and not _has_offset(text) for text in texts
    )
    return replace(main, label="start") if end or is_range else main, end


def _has_offset(text: str) -> bool:
    stamp = parse_stamp(text)
    return stamp is not None and not math.isnan(stamp.offset_s)
