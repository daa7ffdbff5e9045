"""From what the programme plans to the policy that does it on average."""

from collections.abc import Callable

from hems.model.policy import Policy, clip
from hems.planning.prepared import PreparedProblem, Step

_SNAP_KW = 1e-4
"""Far out in a tail, a solver's rounding would move an end of the interval by kilowatts."""
_ROOT_TOLERANCE_KW = 1e-6
_MAX_ROOT_ITERATIONS = 60


class _Ends:
    """With target 0, the expected import depends only on an interval's upper end, and the export on its lower end."""

    def __init__(self, prepared: PreparedProblem, step: Step, energy_kwh: float) -> None:
        self._load, self._rules = step.load, step.rules
        self.floor_kw, self.ceiling_kw = prepared.power_range_kw(step, energy_kwh)
        battery, hours, rules = prepared.battery, step.hours, step.rules
        self._over_kw = step.load.above_kw(battery.ceiling_kw(energy_kwh, hours) + rules.import_limit_kw)
        self._curtailed_kw = step.load.below_kw(battery.floor_kw(energy_kwh, hours) - rules.export_limit_kw)

    def import_kw(self, high_kw: float) -> float:
        high_kw = high_kw if self._rules.allow_grid_charging else max(high_kw, 0.0)
        return self._load.above_kw(high_kw) - self._load.above_kw(high_kw + self._rules.import_limit_kw) + self._over_kw

    def export_kw(self, low_kw: float) -> float:
        """With what is curtailed."""
        low_kw = low_kw if self._rules.allow_battery_export else min(low_kw, 0.0)
        below = self._load.below_kw
        return below(low_kw) - below(low_kw - self._rules.export_limit_kw) + self._curtailed_kw

    def where_zero(self, rising: Callable[[float], float], *preferred_kw: float) -> float:
        """One of the preferred powers, or else 0, if it is near enough."""
        for power_kw in (*preferred_kw, clip(0.0, self.floor_kw, self.ceiling_kw)):
            if abs(rising(power_kw)) < _SNAP_KW:
                return power_kw
        return _rising_root(rising, self.floor_kw, self.ceiling_kw)


def policy_reaching(
    prepared: PreparedProblem, step: Step, energy_kwh: float, planned_kwh: float, fixed: bool
) -> Policy:
    """One end of the interval stays at its limit and the other moves; with `fixed`, both move as one."""
    ends = _Ends(prepared, step, energy_kwh)
    grid_kw = step.load.mean_kw - prepared.battery.power_to_reach_kw(energy_kwh, planned_kwh, step.hours)
    if fixed:
        power_kw = ends.where_zero(lambda power_kw: grid_kw - ends.import_kw(power_kw) + ends.export_kw(power_kw))
        return Policy(power_kw, power_kw)
    least_import_kw, least_export_kw = ends.import_kw(ends.ceiling_kw), ends.export_kw(ends.floor_kw)
    missing_kw = grid_kw - least_import_kw + least_export_kw
    if abs(missing_kw) < _SNAP_KW:
        return Policy(ends.floor_kw, ends.ceiling_kw)
    if missing_kw > 0:
        return Policy(ends.floor_kw, ends.where_zero(lambda kw: least_import_kw + missing_kw - ends.import_kw(kw)))
    return Policy(ends.where_zero(lambda kw: ends.export_kw(kw) - least_export_kw + missing_kw), ends.ceiling_kw)


def policy_exchanging(
    prepared: PreparedProblem, step: Step, energy_kwh: float, import_kw: float, export_kw: float
) -> Policy:
    """The interval whose upper end leaves that import, and whose lower end leaves that export."""
    ends = _Ends(prepared, step, energy_kwh)
    low_kw = ends.where_zero(lambda power_kw: ends.export_kw(power_kw) - export_kw, ends.floor_kw)
    high_kw = ends.where_zero(lambda power_kw: import_kw - ends.import_kw(power_kw), ends.ceiling_kw)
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
