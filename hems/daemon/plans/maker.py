"""Making a plan from the latest state, with a fallback for when the solver fails."""

import math
from dataclasses import replace

import structlog

from hems.config.schema import Config
from hems.daemon.alerts import Alerts
from hems.daemon.keeping.archive import Archive
from hems.daemon.plans.job import Failure, Job
from hems.daemon.plans.worker_process import WorkerProcess
from hems.forecast.series_model import HISTORY_HOURS
from hems.model.installation import Installation
from hems.model.loads import Need
from hems.model.peak import PeakMeter
from hems.model.plan import Problem
from hems.model.prices import Prices
from hems.model.status import PlanWithInputs
from hems.model.time import HOUR_S, iso
from hems.peak.shaver import Shaver
from hems.planning.live import terminal_value_per_kwh
from hems.store.database import StoreError
from hems.store.problem_file import problem_document
from hems.tariff.tariff import Tariff

_FALLBACK = "sdp"
_KEEP_PROBLEM_EVERY_S = 3000

log = structlog.get_logger()


class PlanMaker:
    """`plan_now` runs off the inner loop. What it sets is replaced whole, so any thread may read it."""

    def __init__(self, config: Config, tariff: Tariff, archive: Archive, alerts: Alerts) -> None:
        self.planned: PlanWithInputs | None = None
        self.prices: Prices | None = None
        self.value_per_kwh = 0.0
        self.plans = self.solver_failures = 0
        self.has_failed = False
        self.worker = WorkerProcess()
        peak = config.tariff.peak_tariff(config.site.zone)
        self.shaver = Shaver(peak) if peak else None
        self._config, self._tariff, self._archive, self._alerts = config, tariff, archive, alerts
        self._horizon = config.planner.horizon()
        self._kept_s = -math.inf

    def plan_now(
        self,
        now_s: float,
        installation: Installation,
        energy_kwh: float,
        last_full_s: float,
        needs: tuple[Need, ...],
        meter: PeakMeter | None = None,
    ) -> None:
        """After a failure the old plan stays, since it covers the whole horizon."""
        self.has_failed = True
        self.prices = self._tariff.prices(now_s, now_s + self._horizon.longest_s)
        steps = self._horizon.steps(now_s, self.prices, max((need.by_s for need in needs), default=0.0))
        if steps is None:
            self._alerts.set("planner", "there is no price for the present, and none to estimate it from")
            return
        self.value_per_kwh = terminal_value_per_kwh(installation, steps)
        try:
            history = self._archive.history(now_s - (HISTORY_HOURS + 1) * HOUR_S, now_s)
            weather = self._archive.weather() if self._config.weather else []
        except StoreError as error:
            self._alerts.set("planner", f"the history cannot be read: {error}")
            return
        planner, limit_kw = self._config.planner, installation.rules.import_limit_kw
        if self.shaver and meter:
            installation = self.shaver.for_planning(meter, history, steps, installation, energy_kwh, needs)
        job = Job(
            planner.controller,
            self._config.site.timezone,
            history,
            weather,
            steps,
            installation,
            energy_kwh,
            last_full_s,
            planner.deadline_s,
            needs,
        )
        if planned := self._solve(job):
            if installation.rules.import_limit_kw < limit_kw:  # The peak's limit will give way to a deadline.
                planned = replace(planned, plan=replace(planned.plan, unmet_kwh={}))
            self.planned, self.has_failed = planned, False
            self.plans += 1
            plan = planned.plan
            self._alerts.set(
                "planner", planned.fallback_reason and f"{_FALLBACK} made the plan, because {planned.fallback_reason}"
            )
            log.info(
                "planned",
                controller=plan.controller,
                until=iso(plan.steps[-1].end_s),
                expected_cost=round(plan.expected_cost, 2),
                seconds=round(plan.solve_seconds, 3),
            )

    def _solve(self, job: Job) -> PlanWithInputs | None:
        first = self.worker.solve(job)
        if isinstance(first, PlanWithInputs):
            self._keep("problem", first.problem)
            return first
        self.solver_failures += 1
        self._keep("failed_problem", first.problem)
        second = self.worker.solve(replace(job, controller=_FALLBACK))
        if isinstance(second, Failure):
            self._alerts.set("planner", f"no plan could be made: {second.reason}")
            return None
        return replace(second, fallback_reason=first.reason)

    def _keep(self, name: str, problem: Problem | None) -> None:
        """For `hems diagnostics`. About hourly, however often plans are made, to spare the disk."""
        if problem and abs(problem.edges_s[0] - self._kept_s) >= _KEEP_PROBLEM_EVERY_S:
            self._kept_s = float(problem.edges_s[0])
            self._archive.add_document(name, problem_document(problem))
