"""Finding damage in a database, also where SQLite sees none, and carrying over what is still sound."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from hems.store.documents import document_from, weather_from
from hems.store.schema import MIGRATIONS, version_of

_TABLES = ("intervals", "weather", "faults", "documents")
_DECODERS: dict[str, Callable[..., object]] = {
    "weather": weather_from,
    "faults": lambda time_s, text: (float(time_s), text.encode()),
    "documents": document_from,
}
UNSOUND = (ValueError, TypeError, AttributeError)
"""What a damaged row raises when it is decoded."""


def open_read_only(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)


def find_damage(connection: sqlite3.Connection, name: object) -> str | None:
    """Says what is damaged. A file that SQLite itself cannot read raises its error."""
    connection.text_factory = bytes.decode
    try:
        for check in ("quick_check(1)", "integrity_check(documents)"):
            (verdict,) = connection.execute(f"PRAGMA {check}").fetchone()
            if verdict != "ok":
                return " ".join(verdict.split())
            if (columns := _columns(connection)) != _expected_columns(version_of(connection, name)):
                return "its tables are not those of its format"
        if connection.execute(f"SELECT 1 FROM intervals WHERE NOT ({_all_numbers(columns['intervals'])})").fetchone():
            return "an interval holds something that is no number"
        for table, decode in _DECODERS.items():
            for row in connection.execute(f"SELECT * FROM {table}"):
                decode(*row)
    except UNSOUND:
        return "a stored value cannot be read"
    return None


def carry_over(damaged: Path, target: sqlite3.Connection) -> set[str]:
    """Copies the rows that can still be read. Returns the tables and documents of which something may be lost."""
    lost: set[str] = set()
    for table, columns in _columns(target).items():
        rows = (row + (None,) * (len(columns) - len(row)) for row in _sound_rows(damaged, table, lost))
        target.executemany(f"INSERT OR IGNORE INTO {table} VALUES ({', '.join('?' * len(columns))})", rows)
    return lost


def _sound_rows(damaged: Path, table: str, lost: set[str]) -> Iterator[tuple[Any, ...]]:
    try:
        with closing(open_read_only(damaged)) as source:
            source.text_factory = lambda text: text.decode(errors="replace")
            columns = _columns(source)[table]
            condition = _all_numbers(columns) if table == "intervals" else "1"
            for row in source.execute(f"SELECT * FROM {table} WHERE {condition}"):
                with suppress(*UNSOUND):
                    if table in _DECODERS:
                        _DECODERS[table](*row)
                    yield row
                    continue
                lost.add(str(row[0]) if table == "documents" else table)
    except (sqlite3.Error, *UNSOUND):
        lost.add(table)


def _all_numbers(columns: list[str]) -> str:
    return " AND ".join(f"typeof(\"{column}\") NOT IN ('text', 'blob')" for column in columns)


def _columns(connection: sqlite3.Connection) -> dict[str, list[str]]:
    return {table: [row[1] for row in connection.execute(f"PRAGMA table_info({table})")] for table in _TABLES}


def _expected_columns(version: int) -> dict[str, list[str]]:
    with closing(sqlite3.connect(":memory:")) as model:
        model.executescript("".join(MIGRATIONS[:version]))
        return _columns(model)
