"""The one way in: a controller's name and a problem give a checked plan."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from numbers import Integral

from hems.model.errors import InputError
from hems.model.plan import Plan, Problem
from hems.model.problem_checks import check_type
from hems.planning.baselines import plan_idle, plan_mpc, plan_self_consumption, plan_with_certainty
from hems.planning.loads.merit_order import schedule_by_merit
from hems.planning.loads.programme import schedule_with_battery
from hems.planning.loads.schedule import load_steps, unmet_by_load_kwh, windows_of, with_loads
from hems.planning.path_search import cheapest_full_step
from hems.planning.physics import check_plan
from hems.planning.prepared import PreparedProblem, prepare_problem
from hems.planning.rollout import Rollout
from hems.planning.sdp import plan_sdp
from hems.planning.smpc import plan_fixed_grid, plan_papers_form

_METHODS: dict[str, Callable[[PreparedProblem], Rollout]] = {
    "smpc-fg": plan_fixed_grid,
    "sdp": plan_sdp,
    "smpc-fb": partial(plan_papers_form, fixed_battery=True),
    "mpc-fg": partial(plan_mpc, fixed_battery=False),
    "mpc-fb": partial(plan_mpc, fixed_battery=True),
    "mpc-ideal": plan_with_certainty,
    "rbc": plan_self_consumption,
    "none": plan_idle,
}
_WITH_SOLVER = ("smpc-fg", "smpc-fb", "mpc-ideal")
"""The others place loads without Ipopt, so that they still plan when it fails."""


def make_plan(problem: Problem, controller: str = "smpc-fg", wanted_steps: int | None = None) -> Plan:
    """The controller's plan: a policy in kW for each step, and the expected bill in the currency of the prices.

    A backtest, which replans before it needs the rest, saves time with `wanted_steps`: the plan may end after as many.
    Raises `InputError` for a wrong argument, and `PlanningError` if the solver or the check against physics fails.
    """
    check_type("problem", problem, Problem)
    if not isinstance(controller, str) or controller not in _METHODS:
        raise InputError(f"controller is {controller!r:.40}, but must be one of {', '.join(_METHODS)}")
    if wanted_steps is not None and not (isinstance(wanted_steps, Integral) and wanted_steps >= 1):
        raise InputError(f"wanted_steps is {wanted_steps!r:.40}, but must be a whole number of at least 1, or None")
    started_s = time.perf_counter()
    plan = (_plan_with_loads if problem.needs else _plan_battery)(problem, controller, wanted_steps)
    return replace(plan, solve_seconds=time.perf_counter() - started_s)


def _plan_battery(problem: Problem, controller: str, wanted_steps: int | None) -> Plan:
    prepared, full_at_s = _prepared_for_balancing(problem, wanted_steps)
    rollout = _METHODS[controller](prepared)
    plan = Plan(controller, rollout.steps, rollout.bill, full_charge_at_s=full_at_s)
    check_plan(problem, plan)
    return plan


def _plan_with_loads(problem: Problem, controller: str, wanted_steps: int | None) -> Plan:
    prepared, _ = _prepared_for_balancing(problem, None)
    windows = windows_of(prepared)
    schedule = (schedule_with_battery if controller in _WITH_SOLVER else schedule_by_merit)(prepared, windows)
    plan = _plan_battery(with_loads(problem, schedule), controller, wanted_steps)
    loads = load_steps(prepared, windows, schedule, len(plan.steps))
    steps = tuple(replace(step, loads=own) for step, own in zip(plan.steps, loads, strict=True))
    return replace(plan, steps=steps, unmet_kwh=unmet_by_load_kwh(problem, schedule))


def _prepared_for_balancing(problem: Problem, wanted_steps: int | None) -> tuple[PreparedProblem, float | None]:
    """With the time at which a balancing charge will be complete, if there is one."""
    prepared, due_s = prepare_problem(problem, None, wanted_steps), problem.full_charge_by_s
    full_step = None if due_s is None else cheapest_full_step(prepared, due_s)
    if full_step is None:
        return prepared, None
    return prepare_problem(problem, full_step, wanted_steps), float(problem.edges_s[full_step + 1])
