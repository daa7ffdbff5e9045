"""One controller on one home, interval by interval."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hems.control.law import SELF_CONSUMPTION, permitted_policy, step_policy
from hems.model.arrays import Floats
from hems.model.forecast import Mixture
from hems.model.plan import Plan
from hems.model.time import HOUR_S
from hems.planning.live import controller_for, live_problem
from hems.planning.planner import make_plan
from hems.planning.setting import PlanningError
from hems.sim.backtest.outlook import Outlook
from hems.sim.backtest.terms import Home, Terms
from hems.sim.backtest.timer import FILL, timer_is_on

_UNPLANNED = ("rbc", "none", "timer")
_ENERGY_DIGITS = 12
"""Without rounding, two batteries that have both run empty would still differ in the last bit."""


@dataclass(frozen=True, slots=True, eq=False)
class Run:
    home: Home
    terms: Terms
    controller: str

    @property
    def plans(self) -> bool:
        return self.controller not in _UNPLANNED

    @property
    def forecasts(self) -> bool:
        return self.plans and self.controller != "mpc-ideal"


class State(NamedTuple):
    """All that a replay carries from one plan to the next."""

    energy_kwh: float
    last_full_s: float


class Trace(NamedTuple):
    """A value for each interval of the home's period."""

    battery_kw: Floats
    energy_kwh: Floats
    """At the interval's end."""
    low_kw: Floats
    high_kw: Floats
    failed_plans: Floats


def first_state(run: Run) -> State:
    installation = run.terms.installation
    return State(max(installation.battery.min_energy_kwh, installation.rules.reserve_kwh), run.home.period.start_s)


class Replay:
    def __init__(self, run: Run, state: State, start_s: float, end_s: float) -> None:
        self.run, self.state = run, state
        period = run.home.period.between(start_s, end_s)
        first = round((period.start_s - run.home.period.start_s) / period.step_s)
        self._period, self._done = period, 0
        own = slice(first, first + len(period))
        self._counted = run.home.counted[own]
        self._is_filling = timer_is_on(run.terms, run.home.period.edges_s)[own] if run.controller == "timer" else None
        self._rows = np.zeros((len(period), len(Trace._fields)))
        self._plan: Plan | None = None

    @property
    def rows(self) -> Floats:
        """A row per interval so far, and a column per field of `Trace`."""
        return self._rows[: self._done]

    def plan(self, outlook: Outlook | None) -> None:
        """`outlook` is None where the present has no price."""
        try:
            self._plan = _plan(self.run, outlook, self.state) if outlook else None
        except PlanningError:
            self._plan, self._rows[self._done, -1] = None, 1

    def advance(self, until_s: float) -> None:
        period, installation, plan = self._period, self.run.terms.installation, self._plan
        first, hold_s = self._done, period.step_s
        self._done = min(round((until_s - period.start_s) / hold_s), len(period))
        if self.run.controller == "none":
            return
        battery, rules = installation.battery_when(balancing=bool(plan and plan.full_charge_at_s)), installation.rules
        energy_kwh, last_full_s = self.state
        for i, load_kw in enumerate(period.net_load_kw[first : self._done].tolist(), first):
            if not self._counted[i]:
                self._rows[i, 1] = energy_kwh
                continue
            now_s = period.start_s + i * hold_s
            step = plan and plan.step_at(now_s)
            wanted = step_policy(step, battery, energy_kwh, now_s, hold_s) if step else SELF_CONSUMPTION
            if self._is_filling is not None and self._is_filling[i]:
                wanted = FILL
            policy = permitted_policy(wanted, battery, rules, energy_kwh, load_kw, hold_s)
            battery_kw = policy.battery_kw(load_kw)
            energy_kwh = round(battery.energy_after_kwh(energy_kwh, battery_kw, hold_s / HOUR_S), _ENERGY_DIGITS)
            if installation.full_charge_every_s and installation.is_full(energy_kwh):
                last_full_s = now_s
            self._rows[i, :-1] = battery_kw, energy_kwh, policy.battery_low_kw, policy.battery_high_kw
        self.state = State(energy_kwh, last_full_s)


def _plan(run: Run, outlook: Outlook, state: State) -> Plan:
    terms, steps, controller = run.terms, outlook.steps, run.controller
    if run.forecasts:
        forecast = outlook.forecast
        mixture, samples_kw = forecast.mixture, outlook.samples_kw
        controller = controller_for(controller, forecast.known_hours)
    else:
        truth_kw = np.nan_to_num(outlook.truth_kw)[:, None]
        mixture, samples_kw = Mixture(np.ones_like(truth_kw), truth_kw, np.zeros_like(truth_kw)), None
    problem = live_problem(terms.installation, steps, mixture, samples_kw, state.energy_kwh, state.last_full_s)
    if not terms.is_live:
        problem = replace(problem, terminal_value_per_kwh=0.0)
    next_plan_s = (math.floor(steps.start_s[0] / terms.replan_s) + 1) * terms.replan_s
    return make_plan(problem, controller, wanted_steps=int(np.searchsorted(steps.start_s, next_plan_s)))
