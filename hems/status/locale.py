"""Times and money as the household reads them."""

from dataclasses import dataclass
from datetime import datetime, tzinfo


@dataclass(frozen=True, slots=True)
class Locale:
    zone: tzinfo
    currency: str

    def time(self, time_s: float, form: str = "%H:%M") -> str:
        return datetime.fromtimestamp(time_s, self.zone).strftime(form)

    def money(self, amount: float) -> str:
        return f"{round(amount, 2) + 0.0:.2f} {self.currency}"
