"""The daemon's side of the database: it collects in memory, and writes in batches to spare the SD card."""

import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, TypeVar

from hems.daemon.alerts import Alerts
from hems.model.history import History
from hems.model.records import EnergyCounters, Fault, Interval, Ledger
from hems.model.time import DAY_S, Clock
from hems.model.weather import Weather
from hems.store.database import Batch, DamagedError, Database, StoreError

_MAX_PENDING = 3000
"""A month of intervals waits in memory for a disk that cannot be written."""

T = TypeVar("T")


class Archive:
    """The `add_` methods return at once. The others touch the disk, and the inner loop never calls them."""

    def __init__(self, state_dir: Path, clock: Clock, alerts: Alerts) -> None:
        self.stored_counters = EnergyCounters()
        self._database, self._clock, self._alerts = Database(state_dir), clock, alerts
        self.lost: set[str] = set()
        """The tables and documents that damage has taken something from."""
        self._pending = Batch()
        self._ledger: Ledger | None = None
        self._present_s = self._latest_s = -1
        self._repeat: Interval | None = None
        self._damaged_s: float | None = None
        self._memory, self._disk = threading.Lock(), threading.RLock()
        alerts.on_fault = self.add_fault

    def open(self) -> Mapping[str, Any]:
        """The stored documents."""
        self._using(Database.check)
        if latest := self._using(Database.latest_measured):
            self._latest_s = latest.start_s
            # The quarter-hour that the last run began is carried on, unless the clock has gone back within it.
            if latest.start_s + latest.measured_s <= self._clock.now_s() + 1:
                self._present_s = latest.start_s
        return self._using(Database.documents)

    def add_interval(self, interval: Interval, ledger: Ledger) -> None:
        """After the clock was set back, what was measured at its first pass stays."""
        with self._memory:
            self._ledger = ledger
            pending = self._pending
            if interval.start_s != self._present_s:
                if self._repeat:  # Only now is it whole.
                    pending.repeats[self._repeat.start_s] = self._repeat
                self._repeat = interval if interval.start_s <= self._latest_s else None
                self._present_s, self._latest_s = interval.start_s, max(self._latest_s, interval.start_s)
            if self._repeat:
                self._repeat = interval
            else:
                pending.intervals[interval.start_s] = interval
            for intervals in (pending.intervals, pending.repeats):
                if len(intervals) > _MAX_PENDING:
                    del intervals[next(iter(intervals))]

    def add_ledger(self, ledger: Ledger) -> None:
        self._ledger = ledger

    def add_fault(self, fault: Fault) -> None:
        with self._memory:
            self._pending.faults = [*self._pending.faults[-_MAX_PENDING:], fault]

    def add_weather(self, weather: Weather) -> None:
        with self._memory:
            self._pending.weather = [*self._pending.weather[-_MAX_PENDING:], weather]

    def add_document(self, name: str, document: object) -> None:
        with self._memory:
            self._pending.documents[name] = document

    def flush(self) -> None:
        with self._disk:
            batch, ledger = self._snapshot()
            documents = batch.documents | ({"totals": asdict(ledger)} if ledger else {})
            try:
                self._using(lambda database: database.write(replace(batch, documents=documents)))
            except StoreError as error:
                self._alerts.set("storage", f"nothing can be stored: {error}")
                return
            with self._memory:
                self._pending = self._pending.without(batch)
        self.stored_counters = ledger.counters if ledger else self.stored_counters
        self._alerts.set("storage", None)
        if self._damaged_s is not None and self._clock.monotonic_s() - self._damaged_s > DAY_S:
            self._alerts.set("database", None)

    def thin(self) -> None:
        try:
            self._using(Database.thin)
        except StoreError as error:
            self._alerts.set("storage", f"nothing can be stored: {error}")

    def history(self, start_s: float, end_s: float) -> History:
        with self._disk:
            return self._using(
                lambda database: database.history(start_s, end_s, self._snapshot()[0].intervals.values())
            )

    def intervals(self, start_s: float, end_s: float) -> list[Interval]:
        with self._disk:
            stored = {one.start_s: one for one in self._using(lambda database: database.intervals(start_s, end_s))}
            return sorted(
                one for one in (stored | self._snapshot()[0].intervals).values() if start_s <= one.start_s < end_s
            )

    def faults(self, count: int) -> list[Fault]:
        with self._disk:
            return [*self._snapshot()[0].faults[::-1], *self._using(lambda database: database.faults(count))][:count]

    def weather(self) -> list[Weather]:
        with self._disk:
            return self._using(Database.weather) + self._snapshot()[0].weather

    def _snapshot(self) -> tuple[Batch, Ledger | None]:
        with self._memory:
            return self._pending.without(Batch()), self._ledger

    def _using(self, action: Callable[[Database], T]) -> T:
        with self._disk:
            try:
                return action(self._database)
            except DamagedError as error:
                try:
                    aside = self._database.set_aside()
                except OSError:
                    raise error from None
                self._damaged_s = self._clock.monotonic_s()
                self._alerts.set(
                    "database",
                    f"the database was damaged and is kept as {aside.name}; what could be read is carried over, "
                    "and `hems restore` brings back a backup",
                )
                self.lost = {"documents"}  # Should the copying fail too.
                with suppress(StoreError):
                    self.lost = self._database.carry_over(aside)
                return action(self._database)
