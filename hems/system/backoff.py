"""When an outside service may be asked again."""

import random
from dataclasses import dataclass

from hems.model.time import DAY_S, HOUR_S, MINUTE_S

_PAUSE_S = 15 * MINUTE_S
"""With its jitter, this keeps under the tightest limit of any service: 100 requests a day."""
_LONGEST_PAUSE_S = 2 * HOUR_S


@dataclass(slots=True)
class Backoff:
    next_s: float = 0.0
    failures: int = 0

    def allows(self, now_s: float) -> bool:
        return not 0 < self.next_s - now_s <= DAY_S  # Further off, the clock has been set back.

    def note(self, now_s: float, failed: bool, retry_after_s: float = 0.0) -> None:
        self.failures = self.failures + 1 if failed else 0
        pause_s = min(_PAUSE_S * 2 ** min(max(self.failures - 1, 0), 8), _LONGEST_PAUSE_S)
        self.next_s = now_s + min(max(pause_s * random.uniform(1, 1.25), retry_after_s), DAY_S)
