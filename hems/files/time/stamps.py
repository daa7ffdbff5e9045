"""Columns of dates and times, as they are written."""

import math
import re
from array import array
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hems.model.arrays import Floats
from hems.model.errors import InputError
from hems.model.time import DAY_S, HOUR_S, MINUTE_S

_MONTH_NAMES = (
    "jan",
    "feb",
    "mar|mär|mrz|mrt|maa",
    "apr",
    "may|mai|mei",
    "jun",
    "jul",
    "aug",
    "sep",
    "oct|okt",
    "nov",
    "dec|dez",
)
_WORD = r"[^\W\d_]{3,9}\.?"
_DATE = re.compile(
    rf"(?:[^\W\d_]{{2,10}}\.?,? )??(\d{{1,4}}[-./]\d{{1,2}}[-./]\d{{1,4}}|(?:19|20)\d{{6}}(?=T| |$)"
    rf"|\d{{1,2}}\.?[- ]{_WORD}[- ]\d{{2,4}}|{_WORD} \d{{1,2}},? \d{{4}})(?:[T\s,_-]+|$)"
)
_TIME = re.compile(
    r"(\d{1,2})(?:[:.]?(\d\d)(?:[:.]?(\d\d(?:[.,]\d+)?))?)?\s*(?:([ap])\.?m\.?|uhr|uur)?\s*"
    r"(z|utc|gmt|ces?t|mes?z)?\s*(?:([+-])(\d\d):?(\d\d)?)?(?:\[[\w/]+\])?(?:\s*(?:-|\u2013|bis|to|tot)\s*\d.*:\d\d.*)?",
    re.IGNORECASE,
)
_NAMED_OFFSET_HOURS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "mez": 1, "cest": 2, "mesz": 2}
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


@lru_cache(maxsize=4096)
def parse_time(text: str) -> tuple[float, float] | None:
    """Seconds since midnight and the offset from UTC."""
    found = _TIME.fullmatch(text)
    if not found:
        return None
    hours, minutes, seconds, half, zone, sign, offset_hours, offset_minutes = found.groups()
    hour = int(hours) % 12 + 12 * (half.lower() == "p") if half else int(hours)
    time_s = hour * HOUR_S + int(minutes or 0) * MINUTE_S + float((seconds or "0").replace(",", "."))
    offset_s = _NAMED_OFFSET_HOURS[zone.lower()] * HOUR_S if zone else math.nan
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

    def offsets_s(self) -> Floats:
        return np.asarray(self._offsets_s, dtype=float)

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
        if name := re.search(r"[^\W\d_]{3}", text.lower()):
            month = next(i + 1 for i, names in enumerate(_MONTH_NAMES) if name[0] in names.split("|"))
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
    except (ValueError, StopIteration):
        pass
    raise InputError(f"{text!r} is not a date between 1970 and 2100")
