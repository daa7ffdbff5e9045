"""One controller on one home, interval by interval."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hems.control.law import SELF_CONSUMPTION, permitted_policy, step_policy
from hems.control.loads import load_powers_kw
from hems.forecast.series_model import HISTORY_HOURS
from hems.model.arrays import Floats
from hems.model.forecast import Mixture
from hems.model.loads import Need
from hems.model.peak import Shaving
from hems.model.plan import Plan
from hems.model.policy import Policy
from hems.model.prices import Prices
from hems.model.time import HOUR_S
from hems.peak.law import battery_terms, loads_terms
from hems.planning.live import controller_for, live_problem
from hems.planning.planner import make_plan
from hems.planning.prepared import PlanningError
from hems.sim.backtest.needs import Needs
from hems.sim.backtest.outlook import Outlook
from hems.sim.backtest.peak import PeakWatch
from hems.sim.backtest.record import CensoredRecord
from hems.sim.backtest.run import Run, State, Trace
from hems.sim.backtest.storage import Storage
from hems.sim.backtest.timer import FILL, timer_is_on

_NO_BATTERY = Policy(0.0, 0.0)
_NOTICED_KW = 1e-6
_ENERGY, _UNMET, _FAILED = map(Trace._fields.index, ("energy_kwh", "unmet_kwh", "failed_plans"))


class Replay:
    def __init__(self, run: Run, state: State, start_s: float, end_s: float) -> None:
        self.run = run
        self.record = _record_before(run) if run.has_own_record else None
        whole = run.home.period
        self._period = period = whole.between(start_s, end_s)
        first = round((period.start_s - whole.start_s) / period.step_s)
        own = slice(first, first + len(period))
        self._counted = run.home.counted[own]
        self._pv_kw = np.zeros(len(period)) if period.pv_kw is None else np.nan_to_num(period.pv_kw)
        self._is_filling = timer_is_on(run.terms, whole.edges_s)[own] if run.controller == "timer" else None
        self._storage, self._needs = Storage(run, state), Needs(run, state.delivered)
        tariff = run.terms.peak if run.plans else None
        self._peak = PeakWatch(tariff, run.home.history, self._storage) if tariff else None
        self._plan: Plan | None = None
        self._rows, self._now_s = np.zeros((len(period), len(Trace._fields))), period.start_s

    @property
    def state(self) -> State:
        return State(self._storage.energy_kwh, self._storage.last_full_s, self._needs.delivered)

    @property
    def rows(self) -> Floats:
        """A row per whole interval so far, and a column per field of `Trace`."""
        return self._rows[: self._interval]

    def can_stop_at(self, time_s: float) -> bool:
        return not (time_s - self._period.start_s) % self._period.step_s

    @property
    def last_deadline_s(self) -> float:
        return max((need.by_s for need in self._needs.remaining(self._now_s)), default=0.0)

    @property
    def _interval(self) -> int:
        return int((self._now_s - self._period.start_s) // self._period.step_s)

    def plan(self, outlook: Outlook | None) -> None:
        """`outlook` is None where the present has no price."""
        self._plan = None
        if outlook:
            try:
                self._plan = _plan(self.run, outlook, self._storage, self._needs.remaining(self._now_s), self._peak)
            except PlanningError:
                self._rows[self._interval, _FAILED] += 1
        self._storage.allow_balancing(bool(self._plan and self._plan.full_charge_at_s))

    def advance(self, until_s: float) -> None:
        """A plan made inside an interval splits it, and the interval gets the means of its parts."""
        period = self._period
        if not self.run.plans:
            until_s -= (until_s - period.start_s) % period.step_s
        while self._now_s < min(until_s, period.end_s):
            i = self._interval
            end_s = min(until_s, period.start_s + (i + 1) * period.step_s)
            hold_s = end_s - self._now_s
            shaving = (
                self._peak.shaving(self._needs.remaining(self._now_s), self._now_s, hold_s) if self._peak else None
            )
            loads_kw = self._run_loads(i, hold_s, shaving)
            if self._counted[i]:
                self._run_battery(i, hold_s, loads_kw, shaving)
            if self.run.controller != "none":
                self._rows[i, _ENERGY] = self._storage.energy_kwh
            self._now_s = end_s

    def _run_loads(self, i: int, hold_s: float, shaving: Shaving | None) -> float:
        """They run in a gap of the data too, where nobody pays for them."""
        storage, now_s = self._storage, self._now_s
        powers_kw = {}
        if needs := self._needs.remaining(now_s):
            home_kw = float(self._period.net_load_kw[i]) if self._counted[i] else None
            energy_kwh = storage.believed_kwh if self._counted[i] and self.run.controller != "none" else None
            installation = storage.believed
            if shaving:
                installation = loads_terms(installation, shaving, needs, home_kw, now_s, hold_s)
            powers_kw = load_powers_kw(needs, self._plan, home_kw, installation, energy_kwh, now_s, hold_s)
        energies_kwh = {name: power_kw * hold_s / HOUR_S for name, power_kw in powers_kw.items()}
        if unmet_kwh := self._needs.deliver(energies_kwh, now_s, now_s + hold_s):
            self._rows[i, _UNMET] += unmet_kwh
        return sum(powers_kw.values())

    def _run_battery(self, i: int, hold_s: float, loads_kw: float, shaving: Shaving | None) -> None:
        storage, now_s, home_kw = self._storage, self._now_s, float(self._period.net_load_kw[i])
        load_kw, pv_kw = home_kw + loads_kw, max(float(self._pv_kw[i]), -home_kw, 0.0)
        rules, step = storage.believed.rules, self._plan.step_at(now_s) if self._plan else None
        policy, battery_kw = _NO_BATTERY, 0.0
        if self.run.controller != "none":
            battery, believed_kwh = storage.believed_battery, storage.believed_kwh
            wanted = step_policy(step, battery, believed_kwh, now_s, hold_s) if step else SELF_CONSUMPTION
            if self._is_filling is not None and self._is_filling[i]:
                wanted = FILL
            if shaving and step:
                wanted, rules = battery_terms(wanted, storage.believed, shaving, believed_kwh, load_kw, hold_s)
            policy = permitted_policy(wanted, battery, rules, believed_kwh, load_kw, hold_s, pv_kw)
            battery_kw = storage.run(policy.battery_kw(load_kw), now_s, hold_s)
        no_feed_in = bool(rules.curtail_at_negative_prices and step and step.curtail)
        curtailed_kw = min(rules.curtailed_kw(load_kw, pv_kw, battery_kw, no_feed_in), pv_kw)
        if self.record and curtailed_kw > _NOTICED_KW:
            self.record.hide(now_s, hold_s, curtailed_kw)
        if self._peak:
            self._peak.count(now_s, hold_s, load_kw + curtailed_kw - battery_kw)
        powers_kw = battery_kw, policy.battery_low_kw, policy.battery_high_kw, curtailed_kw, loads_kw
        self._rows[i, :_ENERGY] += np.multiply(powers_kw, hold_s / self._period.step_s)


def _record_before(run: Run) -> CensoredRecord:
    """Before the period, the battery was left to itself under the same limits."""
    home, record = run.home, CensoredRecord(run.home.history)
    start_s = home.period.start_s
    before = home.history.resampled(home.period.step_s).between(start_s - HISTORY_HOURS * HOUR_S, start_s)
    edges_s, free = before.edges_s, np.zeros(len(before))
    earlier = Run(
        replace(
            home,
            period=before,
            sessions=(),
            daily_needs=(),
            prices=Prices(edges_s[:-1], edges_s[1:], free, free, free > 0),
        ),
        run.terms,
        "rbc",
    )
    replay = Replay(earlier, earlier.first_state, before.start_s, before.end_s)
    replay.record = record
    replay.advance(before.end_s)
    return record


def _plan(run: Run, outlook: Outlook, storage: Storage, needs: Sequence[Need], peak: PeakWatch | None) -> Plan:
    terms, steps, controller = run.terms, outlook.steps, run.controller
    if run.forecasts:
        forecast = outlook.forecast
        mixture, samples_kw, house_kw = forecast.mixture, outlook.samples_kw, forecast.load_kw
        controller = controller_for(controller, forecast.known_hours)
    else:
        truth_kw = np.nan_to_num(outlook.truth_kw)[:, None]
        mixture, samples_kw = Mixture(np.ones_like(truth_kw), truth_kw, np.zeros_like(truth_kw)), None
        house_kw = outlook.true_load_kw
    installation = storage.for_planning()
    if peak:
        installation = peak.for_planning(installation, steps, needs)
    problem = live_problem(
        installation, steps, mixture, samples_kw, storage.believed_kwh, storage.last_full_s, house_kw, needs
    )
    if not terms.is_live:
        problem = replace(problem, terminal_value_per_kwh=0.0)
    next_plan_s = (math.floor(steps.start_s[0] / terms.replan_s) + 1) * terms.replan_s
    return make_plan(problem, controller, wanted_steps=int(steps.start_s.searchsorted(next_plan_s)))
