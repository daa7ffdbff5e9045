"""A car's past charging sessions, from a CSV file."""

import csv
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path

from pydantic import AwareDatetime, BaseModel, Field, ValidationError

from hems.files.text import read_lines
from hems.model.errors import InputError
from hems.model.loads import Load, Need
from hems.model.time import iso

_MAX_BYTES = 2_000_000
_MAX_KWH = 1000
_A_TIME = "a time with its zone, like 2025-08-01T18:30:00Z"
_COLUMNS = {"plugged_in": _A_TIME, "plugged_out": _A_TIME, "energy_kwh": f"a number from 0 to {_MAX_KWH}"}


class _Session(BaseModel):
    plugged_in: AwareDatetime
    plugged_out: AwareDatetime
    energy_kwh: float = Field(ge=0, le=_MAX_KWH)


def read_sessions(path: Path, load: Load) -> list[Need]:
    """In order of time."""
    try:
        needs = sorted(_needs(read_lines(path, _MAX_BYTES), load), key=lambda need: need.from_s)
        for earlier, later in pairwise(needs):
            if later.from_s < earlier.by_s:
                raise InputError(f"the session from {iso(later.from_s)} begins before the one before it has ended")
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None
    return needs


def _needs(lines: Iterable[str], load: Load) -> list[Need]:
    rows, needs = csv.DictReader(lines, restval="", skipinitialspace=True), []
    if not set(_COLUMNS) <= set(rows.fieldnames or ()):
        raise InputError(f"a file of sessions has the columns {','.join(_COLUMNS)}")
    for row in rows:
        try:
            needs.append(_need(row, load))
        except InputError as error:
            raise InputError(f"line {rows.line_num}: {error}") from None
    return needs


def _need(row: dict[str, str], load: Load) -> Need:
    if None in row:
        raise InputError("it has more cells than the header; write numbers with a decimal point")
    try:
        session = _Session.model_validate(row)
    except ValidationError as error:
        column = str(error.errors()[0]["loc"][0])
        raise InputError(f"{column} must be {_COLUMNS[column]}, not {row[column][:40]!r}") from None
    from_s, by_s = round(session.plugged_in.timestamp()), round(session.plugged_out.timestamp())
    if by_s <= from_s:
        raise InputError("plugged_out must be later than plugged_in")
    return Need(load, session.energy_kwh, from_s, by_s)
