"""One controller on one home, interval by interval."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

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

UNPLANNED = ("rbc", "none", "timer")


@dataclass(frozen=True, slots=True)
class Trace:
    """A value for each interval of the home's period."""

    battery_kw: Floats
    energy_kwh: Floats
    """At the interval's end."""
    low_kw: Floats
    high_kw: Floats
    solver_failures: int


def replay(
    home: Home, terms: Terms, controller: str, outlooks: list[Outlook | None], advance: Callable[[], None]
) -> Trace:
    installation, hold_s = terms.installation, home.period.step_s
    battery, rules = installation.battery, installation.rules
    rows = np.zeros((4, len(home.period)))
    energy_kwh = max(battery.min_energy_kwh, rules.reserve_kwh)
    if controller == "none":
        return Trace(rows[0], rows[1], rows[2], rows[3], 0)

    upcoming = dict(zip(home.plan_times_s(terms).tolist(), outlooks, strict=False))
    is_filling = timer_is_on(terms, home.period.edges_s) if controller == "timer" else None
    plan, failures, last_full_s = None, 0, home.period.start_s
    intervals = zip(home.period.edges_s.tolist(), home.period.net_load_kw.tolist(), home.counted.tolist(), strict=False)
    for i, (now_s, load_kw, is_counted) in enumerate(intervals):
        if controller not in UNPLANNED and now_s in upcoming:
            advance()
            try:
                outlook = upcoming[now_s]
                plan = outlook and _plan(terms, controller, outlook, energy_kwh, last_full_s)
            except PlanningError:
                plan, failures = None, failures + 1
            battery = installation.battery_when(balancing=bool(plan and plan.full_charge_at_s))
        if is_counted:
            step = plan and plan.step_at(now_s)
            wanted = step_policy(step, battery, energy_kwh, now_s, hold_s) if step else SELF_CONSUMPTION
            if is_filling is not None and is_filling[i]:
                wanted = FILL
            policy = permitted_policy(wanted, battery, rules, energy_kwh, load_kw, hold_s)
            battery_kw = policy.battery_kw(load_kw)
            energy_kwh = battery.energy_after_kwh(energy_kwh, battery_kw, hold_s / HOUR_S)
            last_full_s = now_s if installation.is_full(energy_kwh) else last_full_s
            rows[:, i] = battery_kw, energy_kwh, policy.battery_low_kw, policy.battery_high_kw
        else:
            rows[1, i] = energy_kwh
    return Trace(rows[0], rows[1], rows[2], rows[3], failures)


def _plan(terms: Terms, controller: str, outlook: Outlook, energy_kwh: float, last_full_s: float) -> Plan:
    mixture, steps = outlook.mixture, outlook.steps
    if controller == "mpc-ideal":
        truth_kw = np.nan_to_num(outlook.truth_kw)[:, None]
        mixture = Mixture(np.ones_like(truth_kw), truth_kw, np.zeros_like(truth_kw))
    assert mixture is not None
    samples_kw = None if outlook.samples_kw is None else outlook.samples_kw.astype(float)
    problem = live_problem(terms.installation, steps, mixture, samples_kw, energy_kwh, last_full_s)
    if not terms.is_live:
        problem = replace(problem, terminal_value_per_kwh=0.0)
    next_plan_s = (math.floor(steps.start_s[0] / terms.replan_s) + 1) * terms.replan_s
    return make_plan(
        problem,
        controller_for(controller, outlook.known_hours),
        wanted_steps=int(np.searchsorted(steps.start_s, next_plan_s)),
    )
