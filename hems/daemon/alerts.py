"""What is wrong right now, by subject."""

import math
import threading
from collections.abc import Callable, Mapping

import structlog

from hems.model.records import Fault
from hems.model.time import Clock

_REPEAT_AFTER_S = 600

log = structlog.get_logger()


class Alerts:
    """A problem is logged when it comes and when it goes, and a flapping one only every ten minutes."""

    def __init__(self, clock: Clock) -> None:
        self.current: Mapping[str, str] = {}
        self.on_fault: Callable[[Fault], None] = lambda _fault: None
        self._clock = clock
        self._lock = threading.Lock()
        self._logged_s: dict[str, float] = {}
        self._unlogged: set[str] = set()
        self._announced: set[str] = set()

    def set(self, subject: str, text: str | None) -> None:
        """None clears it."""
        if self.current.get(subject) == text:
            return
        with self._lock:
            others = {name: other for name, other in self.current.items() if name != subject}
            self.current = others if text is None else others | {subject: text}
            self._unlogged.discard(subject)
            if text is not None:
                self._unlogged.add(subject)
            elif subject in self._announced:
                self._announced.remove(subject)
                log.info("problem cleared", subject=subject)
        self.log_due()

    def log_due(self) -> None:
        """Call it often: a problem that came too soon after its last entry gets one when the pause is over."""
        with self._lock:
            now_s = self._clock.monotonic_s()
            for subject in sorted(self._unlogged):
                if now_s - self._logged_s.get(subject, -math.inf) >= _REPEAT_AFTER_S:
                    self._logged_s[subject] = now_s
                    self._unlogged.remove(subject)
                    self._announced.add(subject)
                    log.warning("problem", subject=subject, reason=self.current[subject])
                    self.on_fault(Fault(self._clock.now_s(), self.current[subject]))
