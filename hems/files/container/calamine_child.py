"""Run as a script, this turns the workbook on standard input into lines of JSON: a sheet's name, then its rows.

It has a process of its own because calamine lays out a sheet whole. A tiny file with two cells far apart asks for
gigabytes, and a failed allocation aborts the process.
"""

import io
import json
import resource
import sys
from contextlib import suppress
from datetime import datetime, timedelta
from datetime import time as time_of_day

MAX_MEMORY_BYTES = 400_000_000
MAX_CELLS = 8_000_000
_MAX_CPU_S = 300


def _as_text(cell: object) -> str:
    """Times are stored as fractions of a day, so they are rounded to seconds."""
    if isinstance(cell, datetime):
        return f"{cell + timedelta(seconds=0.5):%Y-%m-%d %H:%M:%S}"
    if isinstance(cell, time_of_day):
        cell = timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second, microseconds=cell.microsecond)
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(cell)


def _print_sheets() -> None:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    cells = 0
    for name in book.sheet_names:
        sheet = book.get_sheet_by_name(name)
        if sheet.end is None:
            continue
        if (cells := cells + (sheet.end[0] + 1) * (sheet.end[1] + 1)) > MAX_CELLS:
            raise MemoryError
        print(json.dumps({"sheet": name}))
        for row in sheet.iter_rows():
            print(json.dumps(row, default=_as_text))


def main() -> None:
    limits = {resource.RLIMIT_AS: MAX_MEMORY_BYTES, resource.RLIMIT_CPU: _MAX_CPU_S, resource.RLIMIT_CORE: 0}
    for kind, limit in limits.items():
        with suppress(ValueError, OSError):  # A lower limit is in force already.
            resource.setrlimit(kind, (limit, limit))
    try:
        _print_sheets()
    except MemoryError:
        sys.exit(1)
    except BaseException as error:  # A panic in Rust is no Exception.
        print(json.dumps({"error": str(error)[:200]}))


if __name__ == "__main__":
    main()
