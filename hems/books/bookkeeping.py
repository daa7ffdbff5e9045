"""Passing each reading on to the learner, the savings account, the recorder and the archive."""

from dataclasses import replace
from typing import Protocol

from hems.books.account import Account
from hems.books.balancing import Balancing
from hems.books.curtailment import is_curtailed
from hems.books.recorder import Recorder
from hems.books.twin import Twin
from hems.config.schema import Config
from hems.model.estimate import Estimate
from hems.model.installation import Installation
from hems.model.policy import Policy
from hems.model.prices import Prices
from hems.model.reading import Reading
from hems.model.records import Interval, Ledger
from hems.model.status import PlanWithInputs
from hems.model.time import QUARTER_S
from hems.peak.book import PeakBook
from hems.plant.believed import as_learned, calls_for_a_plan
from hems.plant.learner import Learner


class Shelf(Protocol):
    """Where the books are kept."""

    def intervals(self, start_s: float, end_s: float, /) -> list[Interval]: ...

    def add_interval(self, interval: Interval, ledger: Ledger, /) -> None: ...


class Outlook(Protocol):
    """What the latest planning knew."""

    planned: PlanWithInputs | None
    prices: Prices | None
    value_per_kwh: float


class Bookkeeping:
    def __init__(self, config: Config, archive: Shelf, planning: Outlook, ledger: Ledger, now_s: float) -> None:
        self._opened, self._archive, self._planning = ledger, archive, planning
        self._observes = not config.control.enabled
        self._longest_gap_s = config.control.stale_after_s + config.control.tick_s
        self._last_s: float | None = None
        self._last_policy: Policy | None = None
        self._twin: Twin | None = None
        begun = archive.intervals(now_s - QUARTER_S, now_s)
        self._recorder = Recorder(ledger.counters, begun[-1] if begun else None)
        savings = ledger.possible_savings if self._observes else ledger.savings
        self.account = Account(savings, config.site.zone, self._observes)
        tariff = config.tariff.peak_tariff(config.site.zone)
        self.peak = PeakBook(tariff, ledger.peaks, self._observes, archive.intervals, now_s) if tariff else None
        self._configured = config.installation()
        self.balancing = Balancing(ledger.last_full_s, self._configured.full_charge_every_s)
        self._learner = Learner(self._configured, ledger.evidence)
        self._adopted = self._judged = self.estimate
        self.installation = as_learned(self._configured, self._adopted)
        """The config's, as learned. A plan's energies are shares of its capacity, so it changes only with a plan."""

    @property
    def estimate(self) -> Estimate:
        return self._learner.estimate

    @property
    def last_full_s(self) -> float:
        return self.balancing.last_full_s

    @property
    def ledger(self) -> Ledger:
        savings, opened = self.account.savings, self._opened
        both = (opened.savings, savings) if self._observes else (savings, opened.possible_savings)
        peaks = self.peak.peaks if self.peak else None
        return Ledger(self._recorder.counters, *both, self.last_full_s, self._learner.evidence, peaks)

    def reset_saving(self) -> None:
        """Both the real saving and the possible one start again. Counters and what was learned stay."""
        self._opened = replace(self._opened, savings=None, possible_savings=None)
        self.account.savings = None

    def energy_kwh(self, reading: Reading | None, capacity_kwh: float) -> float | None:
        """Of the battery that follows the plans: while hems only observes, the simulated one."""
        if reading is None or reading.soc_percent is None:
            return None
        if self._observes and (savings := self.account.savings):
            return min(savings.energy_kwh / (savings.capacity_kwh or capacity_kwh), 1.0) * capacity_kwh
        return capacity_kwh * reading.soc_percent / 100

    def add(
        self,
        now_s: float,
        reading: Reading,
        policy: Policy | None,
        installation: Installation,
        excluded_kw: float,
        curtails: bool = False,
        follows_plan: bool = True,
    ) -> bool:
        """The reading counts for the time since the last one, unless that was a gap.

        `policy` is in force from now on, and comes from the plan unless `follows_plan` denies it. `curtails` says that
        hems holds PV back. Returns whether a new plan is called for, in which case `self.installation` may be new.
        """
        if reading.backup:
            self._last_s = None
            return False
        passed_s = 0.0 if self._last_s is None else now_s - self._last_s
        seconds = passed_s if 0 < passed_s <= self._longest_gap_s else 0.0
        in_force = None if self._observes else self._last_policy
        self._last_s, self._last_policy, start_s, planning = now_s, policy, now_s - seconds, self._planning

        ac_limit_kw = reading.rating_kw(installation.rules)
        self._learn(seconds, reading, in_force, ac_limit_kw)
        if self._twin is None or self._twin.source != (installation, self.estimate, reading.ac_limit_kw):
            self._twin = Twin(installation, self.estimate, reading.ac_limit_kw)
        price = planning.prices.at(start_s) if planning.prices else None
        followed = policy if self._observes else in_force
        grids_kw = self.account.add(start_s, seconds, reading, followed, self._twin, price, planning.value_per_kwh)
        if self.peak:
            self.account.charge(self.peak.add(start_s, seconds, reading.grid_kw, grids_kw))
        has_balanced = self._note_fullness(now_s, seconds if policy and follows_plan else 0.0, reading, installation)

        export_limit_kw = 0.0 if curtails else installation.rules.export_limit_kw
        is_cut = is_curtailed(reading, export_limit_kw, ac_limit_kw, self._may_charge_kw(reading, in_force))
        forecast = planning.planned.forecast if planning.planned else None
        for interval in self._recorder.add(start_s, seconds, reading, excluded_kw, is_cut, planning.prices, forecast):
            self._archive.add_interval(interval, self.ledger)
        return self._adopt_estimate() or has_balanced

    def _learn(self, seconds: float, reading: Reading, policy: Policy | None, ac_limit_kw: float) -> None:
        if reading.soc_percent is None or reading.calibrating or reading.asleep:
            self._learner.interrupt()
            return
        asked_kw = policy.battery_kw(reading.net_load_kw) if policy else reading.net_load_kw
        asked_kw = min(asked_kw, max(ac_limit_kw - (reading.pv_kw or 0.0), 0.0))
        reported_kw = reading.max_charge_kw, reading.max_discharge_kw
        self._learner.add(seconds, reading.soc_percent, reading.battery_kw, asked_kw, reported_kw)

    def _note_fullness(self, now_s: float, seconds: float, reading: Reading, installation: Installation) -> bool:
        energy_kwh = self.energy_kwh(reading, installation.capacity_kwh) or 0.0
        soc_percent, planned = 100 * energy_kwh / installation.capacity_kwh, self._planning.planned
        has_stopped = self._learner.refuses_charge
        if self._observes:
            has_stopped = soc_percent >= (self.estimate.limits.top_percent or 100) - 0.1
        trying_s = seconds if planned and planned.plan.full_charge_at_s else 0.0
        return self.balancing.add(now_s, trying_s, soc_percent, installation.is_full(energy_kwh), has_stopped)

    def _may_charge_kw(self, reading: Reading, policy: Policy | None) -> float:
        limits, soc_percent = self.estimate.limits, reading.soc_percent or 0.0
        known_kw = (limits.max_charge_kw, limits.taper_kw_at(soc_percent), -policy.battery_low_kw if policy else None)
        return min([self._configured.battery.max_charge_kw, *(kw for kw in known_kw if kw is not None)])

    def _adopt_estimate(self) -> bool:
        estimate = self.estimate
        if estimate is self._judged:
            return False
        self._judged = estimate
        if not calls_for_a_plan(self._configured, self._adopted, estimate):
            return False
        self._adopted, self.installation = estimate, as_learned(self._configured, estimate)
        return True
