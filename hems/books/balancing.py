"""When the battery was last full, so that a balancing charge is neither forgotten nor waited for without end."""

from hems.model.time import DAY_S

_FULL_ENOUGH_PERCENT = 90
_PATIENCE_S = DAY_S


class Balancing:
    def __init__(self, last_full_s: float | None, every_s: float | None) -> None:
        self.last_full_s = last_full_s or 0.0
        self.alert: str | None = None
        self._every_s = every_s
        self._overdue_s = self._highest_percent = 0.0

    def add(self, now_s: float, trying_s: float, soc_percent: float, is_full: bool, refuses_charge: bool) -> bool:
        """`trying_s` counts only while a plan is in force. Returns whether an overdue balancing charge has ended."""
        is_due = self._every_s is not None and now_s >= self.last_full_s + self._every_s
        if is_due:
            self._overdue_s += trying_s
            self._highest_percent = max(self._highest_percent, soc_percent)
        if is_full or (refuses_charge and soc_percent >= _FULL_ENOUGH_PERCENT):
            self.alert = None
        elif self._overdue_s >= _PATIENCE_S:
            self.alert = f"the balancing charge got to {self._highest_percent:.0f} % in a day, and was given up"
        elif 0 < self.last_full_s <= now_s:
            return False
        was_known = self.last_full_s > 0
        self.last_full_s, self._overdue_s, self._highest_percent = now_s, 0.0, 0.0
        return is_due and was_known
