"""The check that every plan passes before it is used."""

import math

from hems.model.plan import Plan, PlanStep, Problem
from hems.planning.prepared import PlanningError

_TOLERANCE = 1e-3
"""In kW and in kWh."""


def check_plan(problem: Problem, plan: Plan) -> None:
    """Raise `PlanningError`, naming the step and the fault, if the battery could not follow a plan."""
    if not plan.steps or not math.isfinite(plan.expected_cost):
        raise PlanningError("the plan has no steps, or no finite cost")
    energy_kwh = problem.energy_kwh
    rows = zip(plan.steps, problem.step_hours.tolist(), problem.net_load.mean_kw.tolist(), strict=False)
    for k, (step, hours, load_kw) in enumerate(rows):
        if fault := _fault(problem, step, energy_kwh, hours, load_kw):
            raise PlanningError(f"step {k} of the plan {fault}")
        energy_kwh = step.end_energy_kwh


def _fault(problem: Problem, step: PlanStep, energy_kwh: float, hours: float, load_kw: float) -> str | None:
    battery, policy = problem.battery, step.policy
    low_kw, high_kw = policy.battery_low_kw, policy.battery_high_kw
    if not math.isfinite(
        low_kw + high_kw + policy.grid_target_kw + step.end_energy_kwh + step.import_kw + step.export_kw
    ):
        return "holds a value that is not a number"
    floor_kw = battery.floor_kw(energy_kwh, hours) - _TOLERANCE
    ceiling_kw = battery.ceiling_kw(energy_kwh, hours) + _TOLERANCE
    if not floor_kw <= low_kw <= high_kw <= ceiling_kw:
        return (
            f"has the interval {low_kw:.3f} to {high_kw:.3f} kW, "
            f"but the battery allows {floor_kw:.2f} to {ceiling_kw:.2f}"
        )
    battery_kw = battery.power_to_reach_kw(energy_kwh, step.end_energy_kwh, hours)
    if not floor_kw <= battery_kw <= ceiling_kw:
        return f"needs {battery_kw:.3f} kW to reach its energy, which the battery cannot give"
    curtailed_kw = battery_kw + step.import_kw - step.export_kw - step.withheld_kw - load_kw
    if not -_TOLERANCE <= curtailed_kw <= step.excess_kw + _TOLERANCE:
        return f"misses the power balance by {curtailed_kw:.3f} kW"
    return None
