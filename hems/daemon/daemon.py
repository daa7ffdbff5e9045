"""The daemon's parts, wired together around the tick."""

import math
import threading
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import asdict, replace
from functools import lru_cache

import structlog

from hems.books.bookkeeping import Bookkeeping
from hems.config.schema import Config
from hems.control.decision import Decision, decide, with_settings
from hems.daemon.alerts import Alerts
from hems.daemon.clock_watch import ClockWatch
from hems.daemon.errand import Errand
from hems.daemon.keeping.archive import Archive
from hems.daemon.keeping.settings_keeper import SettingsKeeper
from hems.daemon.loop.inner_loop import InnerLoop
from hems.daemon.outside.fetcher import Fetcher
from hems.daemon.outside.inbox import Inbox
from hems.daemon.plans.maker import PlanMaker
from hems.daemon.plans.replanning import Replanning, changes_the_plan, has_soc_jumped
from hems.daemon.schedule import Schedule
from hems.devices.custody import Custody
from hems.devices.equipment import Equipment
from hems.loads.dispatcher import Dispatcher, Scene
from hems.model.installation import Installation
from hems.model.peak import PeakStatus, Shaving
from hems.model.reading import Reading
from hems.model.status import SinceStart, Status
from hems.model.time import Clock
from hems.plant.believed import for_planning
from hems.plant.remarks import mismatches
from hems.store.documents import deliveries_from, ledger_from
from hems.tariff.tariff import Tariff

_ANSWER_WITHIN_S = 2.5

log = structlog.get_logger()


class Daemon:
    def __init__(self, config: Config, clock: Clock, equipment: Equipment, custody: Custody, stack: ExitStack) -> None:
        """What must be closed goes on `stack`."""
        self.config, self.clock = config, clock
        self._equipment, self._stack = equipment, stack
        self.alerts = Alerts(clock)
        self.tariff = Tariff(config)
        self.archive = Archive(config.site.state_dir, clock, self.alerts)
        self.plan_maker = PlanMaker(config, self.tariff, self.archive, self.alerts)
        stack.callback(self.plan_maker.worker.close)
        stored = self.archive.open()
        ledger = ledger_from(stored.get("totals", {}))
        self.archive.stored_counters = ledger.counters
        self._books = Bookkeeping(config, self.archive, self.plan_maker, ledger, clock.now_s())
        self._keeper = SettingsKeeper(config.site.state_dir, stored, self.archive, self.alerts, clock)
        self._settings = self._keeper.at_start
        if config.mqtt is None and not self._settings.dimmed_until_s:
            self._settings = replace(self._settings, dimmed=False)  # Nothing is left that could end the signal.
        self._installation = self._with_settings()
        self._loads = Dispatcher(config, deliveries_from(stored.get("deliveries", {})), clock)
        self.inbox = Inbox(self._settings, clock, config, self._loads.measure)
        stack.callback(self._store)
        export_limit_kw = self._installation.rules.export_limit_kw
        self._loop = InnerLoop(config.control, equipment, custody, self.alerts, clock, export_limit_kw)
        self._fetcher = Fetcher(config, self.tariff, self.archive, self.alerts, clock)

        self._clock_watch = ClockWatch(clock, self.alerts, config.control.wait_for_time_sync)
        self._replanning = Replanning(clock)

        self._errands: list[Errand] = []
        self._plan, self._flush = (self.errand("plan", self._plan_now), self.errand("flush", self._store))
        self.fetch_prices = self.errand("prices", self._refresh_prices)
        self._schedule = Schedule()
        self._schedule.add(
            self._replanning.want,
            minute=f"*/{config.planner.replan_minutes}" if config.planner.replan_minutes < 60 else 0,
        )
        self._schedule.add(self._flush.request, minute="*/5")
        self._schedule.add(self.errand("thin", self.archive.thin).request, hour=3, minute=7)
        self._schedule.add(self.fetch_prices.request, minute="*")
        self._schedule.add(self.errand("weather", self._fetcher.refresh_weather).request, minute="*/5")
        self._schedule.add(self.errand("health", self._fetcher.refresh_health).request, minute="*")

        self._mismatches = lru_cache(1)(lambda estimate: tuple(mismatches(config.installation(), estimate)))
        self._shaving: Shaving | None = None
        self._next_tick = threading.Event()
        self._has_asked_prices, self.ticked_s = False, clock.monotonic_s()
        self.status = self._status(clock.now_s())

    def errand(self, name: str, work: Callable[[], None]) -> Errand:
        errand = Errand(name, work, self.alerts)
        self._errands.append(errand)
        self._stack.callback(errand.close)
        return errand

    def settle(self, timeout_s: float) -> None:
        """Waits for background work, which a simulated clock must not outrun."""
        for errand in self._errands:
            errand.wait(timeout_s)

    def tick(self) -> None:
        this_tick = self._next_tick
        if self._clock_watch.has_jumped():
            self.plan_maker.planned = None
            self._schedule.restart()
        self._take_commands()
        previous = self._loop.reading
        reading = self._loop.tick(self._decide, self._books.estimate.limits)
        now_s = self.clock.now_s()
        if self._clock_watch.is_trusted:
            self._serve_loads()
            if reading:
                self._keep_books(now_s, previous, reading)
            self._schedule.run_due(now_s)
        self.alerts.log_due()
        self.status, self.ticked_s = self._status(now_s), self.clock.monotonic_s()
        self._plan_if_wanted()
        this_tick.set()

    @property
    def period_s(self) -> float:
        """Until the next tick. The inverter's timer must not end a command that is still meant."""
        revert_s = self._equipment.inverter.traits.revert_s if self._loop.is_commanding else None
        return min(self.config.control.tick_s, (revert_s or math.inf) / 2)

    def take_by_hand(self, name: str, payload: bytes) -> bool:
        """On another thread. Returns whether the command is in force, and stored, within a moment."""
        self.inbox.submit_by_hand(name, payload)
        log.info("took a command", command=name)
        self._next_tick = ticked = threading.Event()
        has_ticked = ticked.wait(_ANSWER_WITHIN_S)
        self._flush.request()
        return self._flush.wait(_ANSWER_WITHIN_S) and has_ticked

    def sees_power_cut(self) -> bool:
        return self._loop.sees_power_cut()

    def _decide(self, reading: Reading, net_load_kw: float, hold_s: float) -> Decision:
        plan = self.plan_maker.planned.plan if self.plan_maker.planned else None
        energy_kwh = self._books.energy_kwh(reading, self._installation.capacity_kwh)
        now_s, prices = self.clock.now_s(), self.plan_maker.prices
        price = prices.at(now_s) if prices else None
        self._shaving = shaving = self._shaving_now(energy_kwh, hold_s)
        return decide(
            self._installation, self._settings, plan, reading, energy_kwh, net_load_kw, now_s, hold_s, price, shaving
        )

    def _shaving_now(self, energy_kwh: float | None, hold_s: float) -> Shaving | None:
        shaver, book = self.plan_maker.shaver, self._books.peak
        if shaver is None or book is None:
            return None
        return shaver.shaving(book.meter, self._installation, energy_kwh, self._loads.needs, self.clock.now_s(), hold_s)

    def _peak_status(self, now_s: float) -> PeakStatus | None:
        book, follows_plan = self._books.peak, self._loop.decision.policy and self._settings.follows_plan
        return book.status(now_s, self._shaving if follows_plan else None) if book else None

    def _with_settings(self) -> Installation:
        return with_settings(self._books.installation, self._settings, self.config.rules.dimmed_import_limit_kw)

    def _take_commands(self) -> None:
        settings, requests = self.inbox.take()
        wants_plan = "replan" in requests
        if "reset saving" in requests:
            self._books.reset_saving()
            self.archive.add_ledger(self._books.ledger)
            self._flush.request()
        if settings != self._settings:
            old, installation = self._settings, self._installation
            self._settings = settings
            self._installation = self._with_settings()
            wants_plan |= self._installation != installation or changes_the_plan(old, settings)
            if replace(settings, excluded_kw=old.excluded_kw, excluded_until_s=old.excluded_until_s) != old:
                self._flush.request()
        if wants_plan:
            self._replanning.want()

    def _store(self) -> None:
        self._keeper.keep(self.inbox.waiting)
        if deliveries := self._loads.deliveries:
            self.archive.add_document("deliveries", {name: asdict(one) for name, one in deliveries.items()})
        self.archive.flush()

    def _serve_loads(self) -> None:
        reading, planned, installation = self._loop.reading, self.plan_maker.planned, self._installation
        energy_kwh = self._books.energy_kwh(reading, installation.capacity_kwh)
        is_heard = "mqtt" not in self.alerts.current
        plan = planned.plan if planned else None
        shaving = self._shaving_now(energy_kwh, self.config.control.tick_s) if self.config.loads else None
        if self._loads.tick(Scene(self._settings, installation, plan, reading, energy_kwh, is_heard, shaving)):
            self._replanning.want()
        for name, alert in self._loads.alerts.items():
            self.alerts.set(f"load {name}", alert)

    def _keep_books(self, now_s: float, previous: Reading | None, reading: Reading) -> None:
        settings, loop = self._settings, self._loop
        if self._books.add(
            now_s,
            reading,
            loop.decision.policy,
            self._installation,
            settings.excluded_kw + self._loads.taken_kw,
            curtails=loop.curtailer.cap_kw is not None,
            follows_plan=settings.follows_plan,
        ):
            self._installation = self._with_settings()
            self._replanning.want()
        capacity_kwh, tick_s = self._installation.capacity_kwh, self.config.control.tick_s
        if self.plan_maker.planned and has_soc_jumped(previous, reading, capacity_kwh, tick_s):
            self._replanning.want()
        self.alerts.set("balancing", self._books.balancing.alert)

    def _refresh_prices(self) -> None:
        try:
            if self._fetcher.refresh_prices():
                self._replanning.want()
        finally:
            self._has_asked_prices = True

    def _plan_if_wanted(self) -> None:
        has_prices = self._has_asked_prices or self.tariff.market or not self.tariff.feeds
        can_plan = has_prices and self._clock_watch.is_trusted and self.status.energy_kwh is not None
        if can_plan and self._replanning.begin_if_due(self.plan_maker.has_failed):
            self._plan.request()

    def _plan_now(self) -> None:
        status = self.status
        if status.energy_kwh is None:
            self._replanning.want()
        else:
            installation = for_planning(status.installation, self._books.estimate, status.energy_kwh)
            meter = self._books.peak.meter if self._books.peak else None
            self.plan_maker.plan_now(
                status.time_s, installation, status.energy_kwh, self._books.last_full_s, self._loads.needs, meter
            )

    def _status(self, now_s: float) -> Status:
        loop, maker, identity = self._loop, self.plan_maker, self._equipment.identity
        return Status(
            time_s=now_s,
            control_enabled=self.config.control.enabled,
            installation=self._installation,
            settings=self._settings,
            inverter=identity.model if identity else None,
            reading=loop.reading,
            energy_kwh=self._books.energy_kwh(loop.reading, self._installation.capacity_kwh),
            policy=loop.decision.policy,
            released_because=loop.decision.reason,
            planned=maker.planned,
            prices=maker.prices,
            counters=self.archive.stored_counters,
            savings=self._books.account.savings,
            health=self._fetcher.health,
            alerts=self.alerts.current,
            since_start=SinceStart(maker.plans, maker.solver_failures, self._equipment.inverter.link.writes),
            may_be_commanded=loop.is_commanding,
            output_cap_kw=loop.curtailer.cap_kw,
            loads=self._loads.statuses,
            peak=self._peak_status(now_s),
            price_source=self.tariff.source_in_use,
            estimate=self._books.estimate,
            mismatches=self._mismatches(self._books.estimate),
        )
