"""The grid operator's dimming signal, which lasts as long as the broker holds it."""

import math
import threading
from collections.abc import Callable

import structlog

from hems.model.time import Clock

_REPLAY_WITHIN_S = 30

log = structlog.get_logger()


class DimmingSignal:
    """An empty message clears the topic. If that happened while hems was away, no message comes at all."""

    def __init__(self, clock: Clock, submit: Callable[[bytes], None]) -> None:
        self._clock, self._submit = clock, submit
        self._expected_by_s = math.inf
        self._lock = threading.Lock()

    def on_subscribed(self) -> None:
        self._expected_by_s = self._clock.monotonic_s() + _REPLAY_WITHIN_S

    def on_lost(self) -> None:
        """Without a broker, the last word stands."""
        self._expected_by_s = math.inf

    def receive(self, payload: bytes) -> None:
        with self._lock:
            self._expected_by_s = math.inf
            self._submit(payload or b"OFF")

    def end_if_gone(self, is_dimmed: bool) -> None:
        with self._lock:
            if self._clock.monotonic_s() >= self._expected_by_s:
                self._expected_by_s = math.inf
                if is_dimmed:
                    log.warning("the dimming has ended, since the broker holds no retained signal")
                    self._submit(b"OFF")
