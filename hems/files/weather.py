"""Past weather forecasts, as they were issued, from a CSV file."""

import csv
import math
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path

import numpy as np

from hems.files.text import read_lines
from hems.model.errors import InputError
from hems.model.time import DAY_S, HOUR_S
from hems.model.weather import MAX_REACH_DAYS, Weather

_MAX_BYTES = 64_000_000
_REQUIRED = ("issued_at", "timestamp", "irradiance_w_m2")
_RANGES = {"irradiance_w_m2": (0, 2000), "temperature_c": (-90, 60)}

_Issues = dict[float, dict[int, list[float]]]
"""Irradiance and temperature, by time of issue and hour."""


def read_weather(path: Path) -> list[Weather]:
    """The forecasts in a file with a row per issue and hour, sorted by the time of issue."""
    try:
        issues = _issues(read_lines(path, _MAX_BYTES))
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None
    return [_weather(issued_s, issues[issued_s]) for issued_s in sorted(issues)]


def _issues(lines: Iterable[str]) -> _Issues:
    rows = csv.DictReader(lines, restval="", skipinitialspace=True)
    if missing := [name for name in _REQUIRED if name not in (rows.fieldnames or ())]:
        raise InputError(f"it has no column {missing[0]}; a weather file has the columns {','.join(_REQUIRED)}")
    issues: _Issues = defaultdict(dict)
    for row in rows:
        try:
            _add(issues, row)
        except InputError as error:
            raise InputError(f"line {rows.line_num}: {error}") from None
    if not issues:
        raise InputError("it holds no forecast")
    return issues


def _add(issues: _Issues, row: dict[str, str]) -> None:
    if None in row:
        raise InputError("it has more cells than the header; write numbers with a decimal point")
    issued_s, start_s = _instant_s(row, "issued_at"), _instant_s(row, "timestamp")
    if start_s % HOUR_S:
        raise InputError("timestamp must be the start of an hour in UTC")
    if abs(start_s - issued_s) > MAX_REACH_DAYS * DAY_S:
        raise InputError(f"timestamp is more than {MAX_REACH_DAYS} days from issued_at")
    hours, hour = issues[issued_s], int(start_s // HOUR_S)
    if hour in hours:
        raise InputError("this issue has this hour twice")
    hours[hour] = [_value(row, name) for name in _RANGES]


def _instant_s(row: dict[str, str], name: str) -> float:
    try:
        instant = datetime.fromisoformat(row[name].strip())
    except ValueError:
        instant = None
    if instant is None or instant.tzinfo is None:
        raise InputError(f"{name} is {row[name][:40]!r}; write a time with its zone, like 2025-08-01T12:00:00Z")
    return instant.timestamp()


def _value(row: dict[str, str], name: str) -> float:
    cell, (low, high) = row.get(name, "").strip(), _RANGES[name]
    if not cell:
        return math.nan
    try:
        value = float(cell)
    except ValueError:
        value = math.nan
    if not low <= value <= high:
        raise InputError(f"{name} is {cell[:40]!r}; it must be a number from {low} to {high}, or empty")
    return value


def _weather(issued_s: float, hours: dict[int, list[float]]) -> Weather:
    first = min(hours)
    values = np.full((2, max(hours) - first + 1), np.nan)
    values[:, np.array(list(hours)) - first] = np.array(list(hours.values())).T
    return Weather(issued_s, float(first * HOUR_S), values[0], values[1])
