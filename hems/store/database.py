"""Reading and writing the database. Each call is one transaction on a connection of its own."""

import json
import math
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from itertools import chain
from operator import attrgetter
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from hems.model.arrays import Floats
from hems.model.errors import HemsError
from hems.model.history import History
from hems.model.records import Fault, Interval
from hems.model.time import HOUR_S, QUARTER_S
from hems.model.weather import Weather
from hems.store.damage import UNSOUND, carry_over, find_damage
from hems.store.documents import document_from, weather_from
from hems.store.schema import migrate

_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_COLUMNS = ", ".join(Interval._fields)
_PUT_INTERVAL = f"INSERT OR REPLACE INTO intervals ({_COLUMNS}) VALUES ({', '.join('?' * len(Interval._fields))})"
_LEARNED = ("start_s", "length_s", "measured_s", "net_load_kw", "pv_kw", "curtailed_share")
_IS_MEASURED = (
    f"SELECT 1 FROM intervals WHERE start_s BETWEEN ?1 - {HOUR_S} AND ?1 AND start_s + length_s > ?1 "
    "AND measured_s >= min(length_s / 2, ?2)"
)

# Limits count rows, not age, so that a clock that jumps ahead cannot delete anything.
_QUARTER_ROWS, _ALL_ROWS = 2 * 365 * 96, 2 * 365 * 96 + 10 * 365 * 24
_WEATHER_ROWS, _FAULT_ROWS = 1500, 500

K = TypeVar("K")
V = TypeVar("V")


class StoreError(HemsError):
    """The database cannot be read or written."""


class DamagedError(StoreError):
    """The file is no sound database."""


@dataclass(slots=True)
class Batch:
    intervals: dict[int, Interval] = field(default_factory=dict)
    repeats: dict[int, Interval] = field(default_factory=dict, kw_only=True)
    """Intervals of a time that the clock has shown before. They only fill gaps."""
    weather: list[Weather] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    documents: dict[str, object] = field(default_factory=dict)

    def without(self, written: "Batch") -> "Batch":
        """A copy with what was added or replaced since `written` was taken from this."""
        return Batch(
            _newer(self.intervals, written.intervals),
            self.weather[len(written.weather) :],
            self.faults[len(written.faults) :],
            _newer(self.documents, written.documents),
            repeats=_newer(self.repeats, written.repeats),
        )


def _newer(values: dict[K, V], written: dict[K, V]) -> dict[K, V]:
    return {key: value for key, value in values.items() if value is not written.get(key)}


class Database:
    def __init__(self, state_dir: Path) -> None:
        self.path = state_dir / "hems.db"

    @contextmanager
    def transaction(self, only_reads: bool = False) -> Iterator[sqlite3.Connection]:
        """Reading must work on a full disk, where the file can be neither made nor migrated."""
        try:
            if not only_reads:
                self.path.parent.mkdir(parents=True, exist_ok=True)
            is_blank = only_reads and not (self.path.exists() and self.path.stat().st_size)
            with closing(sqlite3.connect(":memory:" if is_blank else self.path, timeout=20)) as connection:
                # Unlike a write-ahead log, a rollback journal lets a full disk still be read.
                connection.execute("PRAGMA journal_mode = TRUNCATE")
                # A connection reads each page once. The default cache would hold 2 MB in every thread that scans.
                connection.execute("PRAGMA cache_size = -128")
                connection.text_factory = bytes.decode
                migrate(connection, self.path, may_postpone=only_reads)
                with connection:
                    yield connection
        except (sqlite3.Error, OSError, UnicodeDecodeError) as error:
            is_damaged = getattr(error, "sqlite_errorcode", 0) & 0xFF in _DAMAGE or isinstance(error, ValueError)
            raise (DamagedError if is_damaged else StoreError)(f"{self.path}: {error}") from None

    @contextmanager
    def _reading(self) -> Iterator[sqlite3.Connection]:
        with self.transaction(only_reads=True) as connection:
            try:
                yield connection
            except UNSOUND:
                raise DamagedError(f"{self.path}: a stored value cannot be read") from None

    def check(self) -> None:
        with self._reading() as connection:
            if damage := find_damage(connection, self.path):
                raise DamagedError(f"{self.path}: {damage}")

    def carry_over(self, damaged: Path) -> set[str]:
        """Takes what is sound from a file that was set aside. Returns the tables and documents that may lack rows."""
        with self.transaction() as connection:
            return carry_over(damaged, connection)

    def free_name(self, why: str) -> Path:
        names = (self.path.with_name(f"hems.{why}-{number}.db") for number in range(1, 10**6))
        return next(name for name in names if not name.exists())

    def set_aside(self) -> Path:
        """Renames a damaged file, with its journal, and never over an earlier one."""
        aside = self.free_name("damaged")
        self.path.rename(aside)
        if (journal := self.path.with_name(f"{self.path.name}-journal")).exists():
            journal.rename(aside.with_name(f"{aside.name}-journal"))
        return aside

    def write(self, batch: Batch) -> None:
        weather = [
            (one.issued_s, one.start_s, json.dumps([one.irradiance_w_m2.tolist(), one.temperature_c.tolist()]))
            for one in batch.weather
        ]
        with self.transaction() as connection:
            connection.executemany(_PUT_INTERVAL, batch.intervals.values())
            for repeat in batch.repeats.values():
                if not connection.execute(_IS_MEASURED, (repeat.start_s, repeat.measured_s)).fetchone():
                    connection.execute(_PUT_INTERVAL, repeat)
            connection.executemany("INSERT OR REPLACE INTO weather VALUES (?, ?, ?)", weather)
            connection.executemany("INSERT INTO faults VALUES (?, ?)", batch.faults)
            connection.executemany(
                "INSERT INTO documents VALUES (?, "
                "?) ON CONFLICT DO UPDATE SET json = excluded.json WHERE json != excluded.json",
                [(name, json.dumps(document)) for name, document in batch.documents.items()],
            )

    def import_history(self, history: History) -> tuple[int, int]:
        """Returns how many quarter-hours were stored, and how many were not because hems measured them itself."""
        quarters = history.resampled(QUARTER_S)
        pv_kw = np.full(len(quarters), np.nan) if quarters.pv_kw is None else quarters.pv_kw
        values = zip(quarters.edges_s.tolist(), quarters.net_load_kw.tolist(), pv_kw.tolist(), strict=False)
        rows = [
            Interval(int(start_s), QUARTER_S, 0, net_kw, pv) for start_s, net_kw, pv in values if not math.isnan(net_kw)
        ]
        with self.transaction() as connection:
            connection.execute("BEGIN IMMEDIATE")
            measured = connection.execute("SELECT start_s, length_s FROM intervals WHERE 2 * measured_s >= length_s")
            taken = {start_s + offset_s for start_s, length_s in measured for offset_s in range(0, length_s, QUARTER_S)}
            free = [row for row in rows if row.start_s not in taken]
            connection.executemany(_PUT_INTERVAL, free)
        return len(free), len(rows) - len(free)

    def intervals(self, start_s: float, end_s: float) -> list[Interval]:
        with self._reading() as connection:
            rows = connection.execute(
                "SELECT * FROM intervals WHERE start_s >= ? AND start_s < ? ORDER BY start_s",
                (start_s, end_s),
            )
            return [Interval(*row) for row in rows]

    def latest_measured(self) -> Interval | None:
        with self._reading() as connection:
            row = connection.execute("SELECT * FROM intervals WHERE measured_s > 0 ORDER BY start_s DESC").fetchone()
            return Interval(*row) if row else None

    def history(self, start_s: float, end_s: float, newer: Iterable[Interval] = ()) -> History:
        """Whole quarter-hours, with intervals that are not stored yet laid over them."""
        first, count = int(start_s // QUARTER_S), int(end_s // QUARTER_S - start_s // QUARTER_S)
        with self._reading() as connection:
            query = f"SELECT {', '.join(_LEARNED)} FROM intervals WHERE start_s >= ? AND start_s < ? ORDER BY start_s"
            rows = chain(connection.execute(query, (start_s - HOUR_S, end_s)), map(attrgetter(*_LEARNED), newer))
            # Row by row: as objects, five months of them would leave the daemon's heap megabytes larger.
            table: Floats = np.fromiter(rows, np.dtype((float, len(_LEARNED))))
        table = table[(table[:, 2] == 0) | (2 * table[:, 2] >= table[:, 1])]
        values = np.full((count, 3), np.nan)
        for quarter in reversed(range(HOUR_S // QUARTER_S)):
            index = (table[:, 0] // QUARTER_S).astype(int) + quarter - first
            fits = (table[:, 1] > quarter * QUARTER_S) & (index >= 0) & (index < count)
            values[index[fits]] = table[fits, 3:]
        return History(first * QUARTER_S, QUARTER_S, *values.T)

    def weather(self) -> list[Weather]:
        with self._reading() as connection:
            return [weather_from(*row) for row in connection.execute("SELECT * FROM weather ORDER BY issued_s")]

    def faults(self, count: int) -> list[Fault]:
        """The newest first."""
        with self._reading() as connection:
            return [
                Fault(*row) for row in connection.execute("SELECT * FROM faults ORDER BY rowid DESC LIMIT ?", (count,))
            ]

    def documents(self) -> Mapping[str, Any]:
        with self._reading() as connection:
            return {name: document_from(name, text) for name, text in connection.execute("SELECT * FROM documents")}

    def thin(self) -> None:
        """Keeps two years of quarter-hours, and ten more of hours."""
        with self.transaction() as connection:
            row = connection.execute(
                "SELECT start_s FROM intervals ORDER BY start_s DESC LIMIT 1 OFFSET ?", (_QUARTER_ROWS - 1,)
            ).fetchone()
            if row:
                means = ", ".join(
                    "NULL" if name.startswith("band") else f"avg({name})" for name in Interval._fields[3:]
                )
                old = f"FROM intervals WHERE start_s < {row[0] // HOUR_S * HOUR_S} AND length_s < {HOUR_S}"
                hours = connection.execute(
                    f"SELECT start_s / {HOUR_S} * {HOUR_S}, {HOUR_S}, sum(measured_s), {means} {old} GROUP BY 1"
                ).fetchall()
                connection.execute(f"DELETE {old}")
                connection.executemany(_PUT_INTERVAL, [Interval(*hour) for hour in hours])
            for table, key, limit in (
                ("intervals", "start_s", _ALL_ROWS),
                ("weather", "issued_s", _WEATHER_ROWS),
                ("faults", "rowid", _FAULT_ROWS),
            ):
                connection.execute(
                    f"DELETE FROM {table} WHERE {key} <= (SELECT {key} FROM "
                    f"{table} ORDER BY {key} DESC LIMIT 1 OFFSET {limit})"
                )
