"""Columns of dates and times, as they are written."""

import math
import re
from array import array
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hems.files.knowledge.words import month_of
from hems.model.arrays import Floats
from hems.model.errors import InputError
from hems.model.time import DAY_S, HOUR_S, MINUTE_S

NAMED_OFFSET_HOURS = (
    dict.fromkeys(("z", "utc", "gmt", "wet"), 0)
    | dict.fromkeys(("cet", "mez", "bst", "west"), 1)
    | dict.fromkeys(("cest", "mesz", "eet"), 2)
    | {"eest": 3}
)
_WORD = r"[^\W\d_]{3,9}\.?"
_DATE = re.compile(
    rf"(?:[^\W\d_]{{2,10}}\.?,? )??(\d{{4}}[-./]\d\d?[-./]\d\d?|\d\d?[-./] ?\d\d?[-./] ?\d\d(?:\d\d)?"
    rf"|(?:19|20)\d\d[01]\d[0-3]\d|\d\d?\.?[- ]{_WORD}[- ]\d{{2,4}}|{_WORD} \d\d?,? \d{{4}})"
    r"(?:[T\s,_-]+|$|(?<=\d{8})(?=\d{4}(?:\d\d)?$))"
)
_TIME = re.compile(
    r"(\d{1,2})(?:[:.h]?(\d\d)(?:[:.]?(\d\d(?:[.,]\d+)?))?)?\s*(?:([ap])\.?m\.?|uhr|uur)?\s*"
    rf"\(?({'|'.join(NAMED_OFFSET_HOURS)})?\s*(?:([+-])(\d\d?):?(\d\d)?)?\)?(?:\[[\w/]+\])?"
    r"(?:\s*(?:[-/\u2013]|[^\W\d_]{1,5} )\s*\d.*:\d\d.*)?",
    re.IGNORECASE,
)
_EPOCH = re.compile(r"([12]\d{9})(\d{3}|[.,]\d+)?")
_SPREADSHEET_DAYS = re.compile(r"[345]\d{4}(?:[.,]\d+)?")
_SPREADSHEET_1970 = 25569
_ORDINAL_1970 = date(1970, 1, 1).toordinal()


class Stamp(NamedTuple):
    date: str
    """As written, since the order of day and month may not be known yet."""
    seconds: float
    offset_s: float
    """From UTC; NaN for local time."""


def parse_stamp(cell: str, serial_days: bool = False) -> Stamp | None:
    """Of a range such as `1.1.2025 00:00 - 1.1.2025 01:00`, the start."""
    if found := _DATE.match(cell):
        time = parse_time(cell[found.end() :] or "0:00")
        return Stamp(found[1], *time) if time else None
    if found := _EPOCH.fullmatch(cell):
        return Stamp("1970-01-01", float(f"{found[1]}.{(found[2] or '0').lstrip('.,')}"), 0.0)
    if serial_days and _SPREADSHEET_DAYS.fullmatch(cell):
        return Stamp("1970-01-01", round((float(cell.replace(",", ".")) - _SPREADSHEET_1970) * DAY_S), math.nan)
    return None


def is_time_of_day(cell: str) -> bool:
    return bool(re.match(r"\d\d?([:h]\d\d| ?[apAP]\.?[mM])", cell) and parse_time(cell))


def could_be_moment(cell: str) -> bool:
    """A date, a time of day, or a number that might stand for them."""
    return len(cell) < 100 and (is_time_of_day(cell) or parse_stamp(cell, serial_days=True) is not None)


def dates_in(text: str) -> list[str]:
    """Those in a title or a file's name, where underscores may stand for the usual marks."""
    year, two = r"(?:19|20)\d\d", r"[-_./ ]\d\d?"
    found = re.findall(rf"(?<!\d)({year}{two}{two}|\d\d?{two}[-_./]{year}|{year}[01]\d[0-3]\d)(?!\d)", text)
    return list(dict.fromkeys(re.sub("[_ ]", "-", date_text) for date_text in found))


@lru_cache(maxsize=4096)
def parse_time(text: str) -> tuple[float, float] | None:
    """Seconds since midnight and the offset from UTC."""
    found = _TIME.fullmatch(text)
    if not found:
        return None
    hours, minutes, seconds, half, zone, sign, offset_hours, offset_minutes = found.groups()
    hour = int(hours) % 12 + 12 * (half.lower() == "p") if half else int(hours)
    time_s = hour * HOUR_S + int(minutes or 0) * MINUTE_S + float((seconds or "0").replace(",", "."))
    offset_s = NAMED_OFFSET_HOURS[zone.lower()] * HOUR_S if zone else math.nan
    # `00:15-00:30` is a range; an offset never follows a time so closely without seconds.
    is_range = (
        sign == "-"
        and seconds is None
        and 0 < (int(offset_hours) * HOUR_S + int(offset_minutes or 0) * MINUTE_S - time_s) % DAY_S <= HOUR_S
    )
    if sign and not is_range:
        offset_s = int(f"{sign}1") * (int(offset_hours) * HOUR_S + int(offset_minutes or 0) * MINUTE_S)
    return (time_s, offset_s) if time_s <= DAY_S and int(minutes or 0) < 60 else None


class StampColumn:
    def __init__(self) -> None:
        self._date_ids: dict[str, int] = {}
        self._dates = array("i")
        self._seconds = array("d")
        self._offsets_s = array("f")

    def __len__(self) -> int:
        return len(self._dates)

    def add(self, stamp: Stamp) -> None:
        self._dates.append(self._date_ids.setdefault(stamp.date, len(self._date_ids)))
        self._seconds.append(stamp.seconds)
        self._offsets_s.append(stamp.offset_s)

    def seconds(self) -> Floats:
        """Since each stamp's date began."""
        return np.asarray(self._seconds)

    def keys(self) -> Floats:
        """Equal for stamps that are written alike."""
        return np.asarray(np.asarray(self._dates) * 1e10 + self.seconds() - np.nan_to_num(self.offsets_s()))

    def offsets_s(self) -> Floats:
        return np.asarray(self._offsets_s, dtype=float)

    def only_order(self) -> str | None:
        """Of day and month, if a number above 12 shows it."""
        pairs = [found.groups() for text in self._date_ids if (found := re.match(r"(\d\d?)[-/](\d\d?)[-/]", text))]
        orders = {"dmy" if int(first) > 12 else "mdy" for first, second in pairs if max(int(first), int(second)) > 12}
        return orders.pop() if len(orders) == 1 else None

    def written_s(self, order: str | None) -> tuple[Floats, str | None]:
        """Each stamp as if it were in UTC, and the order of day and month if that had to be found."""
        texts = list(self._date_ids)
        readings, faults = {}, []
        for candidate in [order] if order else ["dmy", "mdy"]:
            try:
                readings[candidate] = np.array([_days_since_1970(text, candidate) for text in texts], dtype=float)
            except InputError as error:
                faults.append(error)
        if not readings:
            raise faults[0]
        if len(readings) == 2 and np.array_equal(readings["dmy"], readings["mdy"]):
            order = None
        else:
            order = _settled_order(readings, texts[0])
        days = readings[order or "dmy"]
        return days[np.asarray(self._dates)] * DAY_S + np.asarray(self._seconds), order


def _settled_order(readings: dict[str, Floats], example: str) -> str:
    if len(readings) == 1:
        return next(iter(readings))
    if "." in example:
        return "dmy"
    # Read the wrong way round, consecutive days lie a month apart.
    unbroken = [order for order, days in readings.items() if len(days) > 1 and np.diff(np.sort(days)).max() <= 1]
    if len(unbroken) != 1:
        raise InputError(
            f"the date {example!r} could be day first or month first; say which with --date-order dmy or mdy"
        )
    return unbroken[0]


def _days_since_1970(text: str, order: str) -> int:
    numbers = re.findall(r"\d+", text)
    try:
        if name := re.search(r"[^\W\d_]{3,}", text):
            month = month_of(name[0]) or 0
            day, year = map(int, numbers)
        elif len(numbers) == 1:
            year, month, day = int(text[:4]), int(text[4:6]), int(text[6:])
        elif len(numbers[0]) == 4:
            year, month, day = map(int, numbers)
        else:
            day, month, year = map(int, numbers)
            day, month = (day, month) if order == "dmy" else (month, day)
        year += 2000 * (year < 100)
        if 1970 <= year <= 2100:
            return date(year, month, day).toordinal() - _ORDINAL_1970
    except ValueError:
        pass
    raise InputError(f"{text!r} is not a date between 1970 and 2100")
