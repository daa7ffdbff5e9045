"""Instants as Unix seconds, and the clock that gives them."""

from datetime import UTC, datetime
from typing import Protocol

MINUTE_S = 60
QUARTER_S = 900
HOUR_S = 3600
DAY_S = 86400


class Clock(Protocol):
    """The only way to the time, so that a simulation can run it faster."""

    def now_s(self) -> float:
        """Unix seconds. This can jump either way."""

    def monotonic_s(self) -> float:
        """Seconds from an arbitrary start, for durations."""

    def sleep(self, seconds: float) -> None: ...


def iso(time_s: float) -> str:
    """An instant as `2025-08-01T12:00:00Z`."""
    return datetime.fromtimestamp(time_s, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
