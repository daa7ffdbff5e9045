"""Noticing a meter that has frozen, and a battery that does not do what it was told."""

import math
from enum import Enum

from hems.model.estimate import RESTING_BELOW_KW, Limits
from hems.model.reading import Reading

_STILL_FOR_S = 120
_NEAR_ZERO_KW = 0.05
_MISS_FOR_S = 90
_MISS_KW = 0.3
_MISS_SHARE = 0.25
_TAPER_ABOVE_PERCENT, _TAPER_BELOW_PERCENT = 90, 12
_NEAR_PERCENT = 2


class MeterWatch:
    """A live meter's last digit always moves, unless an inverter holds it at zero."""

    def __init__(self, stale_after_s: float) -> None:
        self._stale_after_s = stale_after_s
        self._first: Reading | None = None
        self._since_s = 0.0
        self._is_frozen = False

    def is_frozen(self, reading: Reading, now_s: float, closes_loop: bool) -> bool:
        if self._first is None or reading.grid_kw != self._first.grid_kw:
            self._first, self._since_s, self._is_frozen = reading, now_s, False
        elif closes_loop or abs(reading.grid_kw) > _NEAR_ZERO_KW:
            should_have_moved = abs(reading.battery_kw - self._first.battery_kw) > _MISS_KW
            self._is_frozen |= now_s - self._since_s > (self._stale_after_s if should_have_moved else _STILL_FOR_S)
        return self._is_frozen


def is_near_its_end(reading: Reading, known: Limits, is_charging: bool) -> bool:
    """Near full or empty, or near where it was seen to stop, a battery does less than it is told without a fault."""
    if reading.soc_percent is None:
        return False
    if is_charging:
        return reading.soc_percent > min(_TAPER_ABOVE_PERCENT, (known.top_percent or 100) - _NEAR_PERCENT)
    return reading.soc_percent < max(_TAPER_BELOW_PERCENT, (known.floor_percent or 0) + _NEAR_PERCENT)


class Effect(Enum):
    AS_TOLD = "as told"
    TOO_LITTLE = "too little"
    """It rests though it should run. One that is only slow, as when cold, has a limit that plans allow for."""
    CONTRARY = "contrary"
    """More than was allowed, or the wrong way."""


class EffectWatch:
    """A write that is accepted, and even reads back, does not prove that the battery follows it."""

    def __init__(self, patience_s: float) -> None:
        self._patience_s = _MISS_FOR_S + patience_s
        self._since_s = {Effect.CONTRARY: math.inf, Effect.TOO_LITTLE: math.inf}

    def judge(self, reading: Reading, low_kw: float, high_kw: float, now_s: float, known: Limits) -> Effect:
        """The battery should be between `low_kw` and `high_kw`."""
        power_kw = reading.battery_kw

        def is_outside(low_kw: float, high_kw: float) -> bool:
            nearest_kw = max(low_kw, min(high_kw, power_kw))
            return abs(power_kw - nearest_kw) > max(_MISS_KW, _MISS_SHARE * abs(nearest_kw))

        is_idle = abs(power_kw) < RESTING_BELOW_KW and not is_near_its_end(reading, known, is_charging=high_kw < 0)
        misses = {
            Effect.CONTRARY: is_outside(min(low_kw, 0.0), max(high_kw, 0.0)),
            Effect.TOO_LITTLE: is_outside(low_kw, high_kw) and is_idle,
        }
        for effect, is_missing in misses.items():
            self._since_s[effect] = min(self._since_s[effect], now_s) if is_missing else math.inf
        return next(
            (effect for effect, since_s in self._since_s.items() if now_s - since_s >= self._patience_s), Effect.AS_TOLD
        )

    def reset(self) -> None:
        self._since_s = dict.fromkeys(self._since_s, math.inf)
