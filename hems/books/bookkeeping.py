"""Passing each reading on to the recorder, the savings account and the archive."""

from dataclasses import replace
from typing import Protocol

from hems.books.account import Account
from hems.books.recorder import Recorder
from hems.config.schema import Config
from hems.model.installation import Installation
from hems.model.policy import Policy
from hems.model.prices import Prices
from hems.model.reading import Reading
from hems.model.records import Interval, Ledger
from hems.model.status import Planned
from hems.model.time import QUARTER_S


class Shelf(Protocol):
    """Where the books are kept."""

    def intervals(self, start_s: float, end_s: float, /) -> list[Interval]: ...

    def add_interval(self, interval: Interval, ledger: Ledger, /) -> None: ...


class Outlook(Protocol):
    """What the latest planning knew."""

    planned: Planned | None
    prices: Prices | None
    value_per_kwh: float


class Bookkeeping:
    def __init__(self, config: Config, archive: Shelf, planning: Outlook, ledger: Ledger, now_s: float) -> None:
        self._ledger = ledger
        self._archive, self._planning = archive, planning
        self._observes = not config.control.enabled
        self._longest_gap_s = config.control.stale_after_s + config.control.tick_s
        self._last_s: float | None = None
        begun = archive.intervals(now_s - QUARTER_S, now_s)
        self._recorder = Recorder(ledger.counters, begun[-1] if begun else None)
        self.account = Account(
            ledger.possible_savings if self._observes else ledger.savings, config.site.zone, self._observes
        )
        self.last_full_s = ledger.last_full_s or 0.0

    def energy_kwh(self, reading: Reading | None, capacity_kwh: float) -> float | None:
        """Of the battery that follows the plans: while hems only observes, the simulated one."""
        if reading is None or reading.soc_percent is None:
            return None
        savings = self.account.savings
        return savings.energy_kwh if self._observes and savings else capacity_kwh * reading.soc_percent / 100

    def add(
        self, now_s: float, reading: Reading, policy: Policy | None, installation: Installation, excluded_kw: float
    ) -> None:
        """The reading counts for the time since the last one, unless that was a gap."""
        seconds = (
            now_s - self._last_s
            if self._last_s is not None and 0 < now_s - self._last_s <= self._longest_gap_s
            else 0.0
        )
        self._last_s, start_s, planning = now_s, now_s - seconds, self._planning
        self.account.add(start_s, seconds, reading, policy, installation, planning.prices, planning.value_per_kwh)
        energy_kwh = self.energy_kwh(reading, installation.capacity_kwh)
        if not 0 < self.last_full_s <= now_s or installation.is_full(energy_kwh or 0.0):
            self.last_full_s = now_s

        forecast = planning.planned.forecast if planning.planned else None
        intervals = self._recorder.add(
            start_s, seconds, reading, excluded_kw, installation.rules.export_limit_kw, planning.prices, forecast
        )
        ledger = replace(self._ledger, counters=self._recorder.counters, last_full_s=self.last_full_s)
        savings = self.account.savings
        ledger = replace(ledger, possible_savings=savings) if self._observes else replace(ledger, savings=savings)
        for interval in intervals:
            self._archive.add_interval(interval, ledger)
