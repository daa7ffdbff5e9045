"""One controller on one home, interval by interval."""

import math
from dataclasses import replace

import numpy as np

from hems.control.law import SELF_CONSUMPTION, permitted_policy, step_policy
from hems.forecast.forecaster import HISTORY_HOURS
from hems.model.arrays import Floats
from hems.model.forecast import Mixture
from hems.model.installation import Installation
from hems.model.plan import Plan
from hems.model.policy import Policy
from hems.model.prices import Prices
from hems.model.time import HOUR_S
from hems.planning.live import controller_for, live_problem
from hems.planning.planner import make_plan
from hems.planning.setting import PlanningError
from hems.sim.backtest.outlook import Outlook
from hems.sim.backtest.record import CensoredRecord
from hems.sim.backtest.run import Run, State, Trace
from hems.sim.backtest.storage import Storage
from hems.sim.backtest.timer import FILL, timer_is_on

_NO_BATTERY = Policy(0.0, 0.0)
_NOTICED_KW = 1e-6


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
        self._storage = Storage(run, state)
        self._plan: Plan | None = None
        self._rows, self._done = np.zeros((len(period), len(Trace._fields))), 0

    @property
    def state(self) -> State:
        return self._storage.state

    @property
    def rows(self) -> Floats:
        """A row per interval so far, and a column per field of `Trace`."""
        return self._rows[: self._done]

    def plan(self, outlook: Outlook | None) -> None:
        """`outlook` is None where the present has no price."""
        self._plan = None
        if outlook:
            installation = self._storage.for_planning()
            try:
                self._plan = _plan(self.run, outlook, installation, self._storage.believed_kwh, self.state.last_full_s)
            except PlanningError:
                self._rows[self._done, -1] = 1
        self._storage.allow_balancing(bool(self._plan and self._plan.full_charge_at_s))

    def advance(self, until_s: float) -> None:
        period, first = self._period, self._done
        self._done = min(round((until_s - period.start_s) / period.step_s), len(period))
        for i in range(first, self._done):
            if self._counted[i]:
                self._live_through(i)
            elif self.run.controller != "none":
                self._rows[i, 1] = self.state.energy_kwh

    def _live_through(self, i: int) -> None:
        storage, hold_s, load_kw = self._storage, self._period.step_s, float(self._period.net_load_kw[i])
        now_s, pv_kw = self._period.start_s + i * hold_s, max(float(self._pv_kw[i]), -load_kw, 0.0)
        rules, step = storage.believed.rules, self._plan.step_at(now_s) if self._plan else None
        if self.run.controller == "none":
            policy, battery_kw, energy_kwh = _NO_BATTERY, 0.0, 0.0
        else:
            battery, believed_kwh = storage.believed_battery, storage.believed_kwh
            wanted = step_policy(step, battery, believed_kwh, now_s, hold_s) if step else SELF_CONSUMPTION
            if self._is_filling is not None and self._is_filling[i]:
                wanted = FILL
            policy = permitted_policy(wanted, battery, rules, believed_kwh, load_kw, hold_s, pv_kw)
            battery_kw = storage.run(policy.battery_kw(load_kw), now_s, hold_s)
            energy_kwh = storage.state.energy_kwh
        no_feed_in = bool(rules.curtail_at_negative_prices and step and step.curtail)
        curtailed_kw = min(rules.curtailed_kw(load_kw, pv_kw, battery_kw, no_feed_in), pv_kw)
        if self.record and curtailed_kw > _NOTICED_KW:
            self.record.hide(now_s, hold_s, curtailed_kw)
        self._rows[i, :-1] = battery_kw, energy_kwh, policy.battery_low_kw, policy.battery_high_kw, curtailed_kw


def _record_before(run: Run) -> CensoredRecord:
    """Before the period, the battery was left to itself under the same limits."""
    home, record = run.home, CensoredRecord(run.home.history)
    start_s = home.period.start_s
    before = home.history.resampled(home.period.step_s).between(start_s - HISTORY_HOURS * HOUR_S, start_s)
    edges_s, free = before.edges_s, np.zeros(len(before))
    earlier = Run(
        replace(home, period=before, prices=Prices(edges_s[:-1], edges_s[1:], free, free, free > 0)), run.terms, "rbc"
    )
    replay = Replay(earlier, earlier.first_state, before.start_s, before.end_s)
    replay.record = record
    replay.advance(before.end_s)
    return record


def _plan(run: Run, outlook: Outlook, installation: Installation, energy_kwh: float, last_full_s: float) -> Plan:
    terms, steps, controller = run.terms, outlook.steps, run.controller
    if run.forecasts:
        forecast = outlook.forecast
        mixture, samples_kw, house_kw = forecast.mixture, outlook.samples_kw, forecast.load_kw
        controller = controller_for(controller, forecast.known_hours)
    else:
        truth_kw = np.nan_to_num(outlook.truth_kw)[:, None]
        mixture, samples_kw = Mixture(np.ones_like(truth_kw), truth_kw, np.zeros_like(truth_kw)), None
        house_kw = outlook.true_load_kw
    problem = live_problem(installation, steps, mixture, samples_kw, energy_kwh, last_full_s, house_kw=house_kw)
    if not terms.is_live:
        problem = replace(problem, terminal_value_per_kwh=0.0)
    next_plan_s = (math.floor(steps.start_s[0] / terms.replan_s) + 1) * terms.replan_s
    return make_plan(problem, controller, wanted_steps=int(np.searchsorted(steps.start_s, next_plan_s)))
