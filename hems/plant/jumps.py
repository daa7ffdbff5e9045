"""Telling a recalibration from a state of charge that is merely coarse or late."""

from hems.plant.balance import CAPACITY_BOUNDS

SOC_JUMP_PERCENT = 2.0
"""A change of the state of charge by this much more than power explains is a recalibration."""
_IDLE_PERCENT_PER_HOUR, _MOST_IDLE_PERCENT = 1.5, 4.0


class JumpWatch:
    """A change is set against all that has flowed since the last change, and not against the last reading alone."""

    def __init__(self) -> None:
        self.start_at(0.0)

    def start_at(self, soc_percent: float, before_percent: float | None = None) -> None:
        self._percent, self._before_percent = soc_percent, before_percent
        self._charged_kwh = self._discharged_kwh = self._hours = 0.0

    def has_jumped(self, soc_percent: float, battery_kw: float, hours: float, capacity_kwh: float) -> bool:
        """Judged by the bounds of the capacity, so that a wrong one cannot reject what would correct it."""
        self._charged_kwh += hours * max(-battery_kw, 0.0)
        self._discharged_kwh += hours * max(battery_kw, 0.0)
        self._hours += hours
        if soc_percent == self._percent:
            return False
        percent_per_kwh = 100 / (CAPACITY_BOUNDS[0] * capacity_kwh)
        most_up = SOC_JUMP_PERCENT + percent_per_kwh * self._charged_kwh
        most_down = SOC_JUMP_PERCENT + percent_per_kwh * self._discharged_kwh
        most_down += min(_IDLE_PERCENT_PER_HOUR * self._hours, _MOST_IDLE_PERCENT)
        # Just past the edge of a coarse step, it takes next to no energy to fall back.
        is_explained = soc_percent == self._before_percent or -most_down <= soc_percent - self._percent <= most_up
        self.start_at(soc_percent, self._percent if is_explained else None)
        return not is_explained
