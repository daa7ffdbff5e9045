"""A clock that moves only when someone sleeps on it."""

from collections.abc import Callable


class SteppedClock:
    def __init__(self, start_s: float, on_sleep: Callable[[float], None] = lambda _seconds: None) -> None:
        """`on_sleep` moves the rest of the simulated world by the same seconds."""
        self.start_s, self.elapsed_s, self.on_sleep = start_s, 0.0, on_sleep

    def now_s(self) -> float:
        return self.start_s + self.elapsed_s

    def monotonic_s(self) -> float:
        return self.elapsed_s

    def sleep(self, seconds: float) -> None:
        self.on_sleep(seconds)
        self.elapsed_s += seconds
