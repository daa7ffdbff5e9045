"""From what the programme plans to the policy that does it on average."""

from collections.abc import Callable

from hems.model.policy import Policy
from hems.planning.rollout import admissible, flows_of
from hems.planning.setting import Setting, Step

_SNAP_KW = 1e-4
"""Far out in a tail, a solver's rounding would move an end of the interval by kilowatts."""
_ROOT_TOLERANCE_KW = 1e-6
_MAX_ROOT_ITERATIONS = 60


def policy_reaching(setting: Setting, step: Step, energy_kwh: float, planned_kwh: float, fixed: bool) -> Policy:
    """One end of the interval stays at its limit and the other moves; with `fixed`, both move as one."""
    wanted_kw = setting.battery.power_to_reach_kw(energy_kwh, planned_kwh, step.hours)
    floor_kw, ceiling_kw = setting.power_range_kw(step, energy_kwh)

    def miss_kw(policy: Policy) -> float:
        policy = admissible(setting, step, energy_kwh, policy)
        return flows_of(setting, step, energy_kwh, policy).battery_kw - wanted_kw

    def solve(policy_with: Callable[[float], Policy]) -> Policy:
        if abs(miss_kw(policy_with(0.0))) < _SNAP_KW:
            return policy_with(0.0)
        return policy_with(_rising_root(lambda power_kw: miss_kw(policy_with(power_kw)), floor_kw, ceiling_kw))

    if fixed:
        return solve(lambda power_kw: Policy(power_kw, power_kw))
    widest = Policy(floor_kw, ceiling_kw)
    widest_miss_kw = miss_kw(widest)
    if abs(widest_miss_kw) < _SNAP_KW:
        return widest
    if widest_miss_kw > 0:
        return solve(lambda high_kw: Policy(min(floor_kw, high_kw), high_kw))
    return solve(lambda low_kw: Policy(low_kw, max(low_kw, ceiling_kw)))


def policy_exchanging(setting: Setting, step: Step, energy_kwh: float, import_kw: float, export_kw: float) -> Policy:
    """The interval whose upper end leaves that import, H(high), and whose lower end leaves that export, G(low)."""
    floor_kw, ceiling_kw = setting.power_range_kw(step, energy_kwh)

    def end_kw(miss_kw: Callable[[float], float], widest_kw: float) -> float:
        snapped = (power_kw for power_kw in (widest_kw, 0.0) if abs(miss_kw(power_kw)) < _SNAP_KW)
        power_kw = next(snapped, None)
        return _rising_root(miss_kw, floor_kw, ceiling_kw) if power_kw is None else power_kw

    def import_miss_kw(high_kw: float) -> float:
        return import_kw - flows_of(setting, step, energy_kwh, Policy(floor_kw, high_kw)).import_kw

    def export_miss_kw(low_kw: float) -> float:
        flows = flows_of(setting, step, energy_kwh, Policy(low_kw, ceiling_kw))
        return flows.export_kw + flows.curtailed_kw - export_kw

    low_kw, high_kw = end_kw(export_miss_kw, floor_kw), end_kw(import_miss_kw, ceiling_kw)
    return Policy(min(low_kw, high_kw), high_kw)


def _rising_root(function: Callable[[float], float], left: float, right: float) -> float:
    """Where a rising function is zero, or the nearer end if it never is (the Illinois method)."""
    left_value, right_value = function(left), function(right)
    if left_value >= -_ROOT_TOLERANCE_KW or right_value <= _ROOT_TOLERANCE_KW:
        return left if abs(left_value) < abs(right_value) else right
    point, previous_value = left, 0.0
    for _ in range(_MAX_ROOT_ITERATIONS):
        point = (left * right_value - right * left_value) / (right_value - left_value)
        value = function(point)
        if abs(value) < _ROOT_TOLERANCE_KW:
            break
        shrink = 0.5 if value * previous_value > 0 else 1.0
        if value < 0:
            left, left_value, right_value = point, value, right_value * shrink
        else:
            right, right_value, left_value = point, value, left_value * shrink
        previous_value = value
    return point
