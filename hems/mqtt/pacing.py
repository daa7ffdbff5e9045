"""What Home Assistant's sensors show, and when. Its recorder writes a row for each change, often to an SD card.

Rounding alone bounds nothing, since a home's power differs at every reading. So values are also held for a while.
"""

import math
from collections.abc import Mapping

from hems.model.time import MINUTE_S
from hems.status.documents import Document

_POWERS = ("grid_kw", "battery_kw", "pv_kw", "net_load_kw", "battery_low_kw", "battery_high_kw", "grid_target_kw")
_QUICK: dict[str, int | None] = dict.fromkeys(_POWERS, 2) | {
    "soc_percent": 0,
    "state": None,
    "explanation": None,
    "problem": None,
}
_SLOW: dict[str, int | None] = {
    "saving_today_after_wear": 2,
    "saving_total_after_wear": 2,
    "saving_today": 2,
    "saving_total": 2,
    "learned_capacity_kwh": 1,
    "soh_percent": 0,
    "min_cell_v": 2,
    "max_cell_v": 2,
    "min_cell_c": 0,
    "max_cell_c": 0,
    "solve_seconds": 3,
}
PACED_KEYS = _QUICK.keys() | _SLOW.keys()
"""The tables above give each one's decimals. The status's other keys seldom change."""

_NEWS = ("state", "problem", "mode", "mode_until", "reserve_percent", "allow_grid_charging", "dimmed")
_STEP_KW = 0.5


class Allowance:
    """A token bucket: one use every `every_s`, of which up to `most` can be saved up."""

    def __init__(self, every_s: float, most: int = 1) -> None:
        self._every_s, self._saved_s = every_s, (most - 1) * every_s
        self._next_s = -math.inf

    def take(self, now_s: float) -> bool:
        if now_s < self._next_s:
            return False
        self._next_s = max(self._next_s, now_s - self._saved_s) + self._every_s
        return True


class SensorPacer:
    """Quick values move once a minute, and some 330 more times a day for news and steps in power."""

    def __init__(self) -> None:
        self._quick: Document = {}
        self._slow: Document = {}
        self._quick_due_s = -math.inf
        self._for_news, self._for_steps = Allowance(10 * MINUTE_S, 30), Allowance(10 * MINUTE_S, 10)
        self._for_slow = Allowance(10 * MINUTE_S)

    def shown(self, status: Document, now_s: float) -> Document:
        if (
            now_s >= self._quick_due_s
            or (any(status[key] != self._quick[key] for key in _NEWS) and self._for_news.take(now_s))
            or (any(_is_step(self._quick[key], status[key]) for key in _POWERS) and self._for_steps.take(now_s))
        ):
            self._quick, self._quick_due_s = status, now_s + MINUTE_S
        if self._for_slow.take(now_s):
            self._slow = status
        # A first value need not wait.
        self._slow = {key: status[key] if self._slow[key] is None else self._slow[key] for key in _SLOW}
        return _rounded(self._quick, _QUICK) | _rounded(self._slow, _SLOW)


def _is_step(old_kw: float | None, new_kw: float | None) -> bool:
    return old_kw != new_kw if old_kw is None or new_kw is None else abs(new_kw - old_kw) >= _STEP_KW


def _rounded(status: Document, decimals: Mapping[str, int | None]) -> Document:
    return {
        key: status[key] if places is None or status[key] is None else round(status[key], places) + 0.0
        for key, places in decimals.items()
    }
