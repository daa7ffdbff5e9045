"""When a new plan is made."""

import math

from hems.model.reading import Reading
from hems.model.settings import Settings
from hems.model.time import HOUR_S, Clock
from hems.plant.jumps import SOC_JUMP_PERCENT

_PAUSE_S = 10
_RETRY_S = 60


class Replanning:
    """Wishes are merged, with a pause between plans. A plan that failed is tried again without one."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._is_wanted, self._begun_s = clock, False, -math.inf

    def want(self) -> None:
        """On any thread."""
        self._is_wanted = True

    def begin_if_due(self, has_failed: bool) -> bool:
        waited_s = self._clock.monotonic_s() - self._begun_s
        is_due = waited_s >= _PAUSE_S if self._is_wanted else has_failed and waited_s >= _RETRY_S
        if is_due:
            self._is_wanted, self._begun_s = False, self._clock.monotonic_s()
        return is_due


def changes_the_plan(old: Settings, new: Settings) -> bool:
    """After an override the battery is not where the plan expected it."""
    return (old.mode, old.orders, old.forced_policy is None) != (new.mode, new.orders, new.forced_policy is None)


def has_soc_jumped(previous: Reading | None, reading: Reading, capacity_kwh: float, tick_s: float) -> bool:
    """By more than the battery's power explains, or over a time in which it was not followed."""
    if previous is None or previous.backup or previous.soc_percent is None or reading.soc_percent is None:
        return reading.soc_percent is not None
    explained_percent = 100 * abs(reading.battery_kw) * tick_s / HOUR_S / capacity_kwh
    return abs(reading.soc_percent - previous.soc_percent) > SOC_JUMP_PERCENT + explained_percent
