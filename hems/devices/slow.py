"""Values that change slowly, for a device that asks for few requests."""

import math
from collections.abc import Callable, Iterable

from hems.model.time import Clock


class SlowValues:
    """Each is read about once a period. They take turns, so that a tick has one such request and no burst."""

    def __init__(self, read: Callable[[int], float | None], period_s: float, clock: Clock) -> None:
        self._read, self._period_s, self._clock = read, period_s, clock
        self._values: dict[int, float | None] = {}
        self._read_s: dict[int, float] = {}

    def refreshed(self, addresses: Iterable[int]) -> dict[int, float | None]:
        now_s = self._clock.monotonic_s()
        ages_s = {address: now_s - self._read_s.get(address, -math.inf) for address in addresses}
        oldest = max(ages_s, key=ages_s.__getitem__)
        for address, age_s in ages_s.items():
            if age_s >= self._period_s * (1 if address == oldest else 2):
                self._values[address], self._read_s[address] = self._read(address), now_s
        return self._values

    def forget(self) -> None:
        self._read_s.clear()
