"""One service's past prices in the user's cache folder, fetched within the service's limits."""

import os
from contextlib import suppress
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path

import numpy as np

from hems.config.tariff import ServiceSource
from hems.model.arrays import Floats
from hems.model.time import DAY_S, HOUR_S, Clock, iso
from hems.system.fetch import FetchError
from hems.tariff.cache import UNREADABLE, Cache
from hems.tariff.market import Market, cut_to, merged
from hems.tariff.services import ask


@dataclass(frozen=True, slots=True)
class Limit:
    days: int
    """In one request, so that the reply stays within the service's size and ours."""
    pause_s: float


LIMITS = {
    "energy-charts": Limit(400, 31),  # Two requests a minute.
    "awattar": Limit(200, 1),  # A hundred a day, which is fifty years.
    "entsoe": Limit(31, 0.2),  # 400 a minute, and 100 series in a reply; some zones have two a day.
    "octopus": Limit(31, 0.2),  # A page holds 1500 half-hours.
}
_ASK_AGAIN_AFTER_S = 6 * HOUR_S
"""For days that a service did not have."""
_LONGEST_WAIT_S = 120
_TRIES = 3


class PastStore:
    def __init__(self, source: ServiceSource, zone: tzinfo, currency: str, clock: Clock) -> None:
        self.market: Market = {}
        self._source, self._zone, self._currency, self._clock = source, zone, currency, clock
        self._limit = LIMITS[source.kind]
        self._next_s = 0.0
        self._asked_s: list[tuple[float, float, float]] = []
        """When each recent request was made, its start and its end."""
        folder = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser()
        self._cache = Cache(folder / "hems" / "prices", source, currency)
        with suppress(*UNREADABLE):
            self.market, saved = self._cache.load()
            self._next_s = float(saved["next_s"])
            asked_s = [(float(at_s), float(start_s), float(end_s)) for at_s, start_s, end_s in saved["asked_s"]]
            self._asked_s = [one for one in asked_s if 0 <= clock.now_s() - one[0] < _ASK_AGAIN_AFTER_S]

    def spans_s(self, missing_s: Floats) -> list[tuple[int, int]]:
        """The fewest requests, of whole days, that cover these instants."""
        for _, start_s, end_s in self._asked_s:
            missing_s = missing_s[(missing_s < start_s) | (missing_s >= end_s)]
        spans_s: list[tuple[int, int]] = []
        for day_s in np.unique(missing_s // DAY_S * DAY_S).astype(np.int64).tolist():
            is_in_reach = spans_s and day_s < spans_s[-1][0] + self._limit.days * DAY_S
            spans_s.append((spans_s.pop()[0] if is_in_reach else day_s, day_s + DAY_S))
        return spans_s

    def fetch(self, start_s: int, end_s: int) -> str | None:
        """Each reply is kept at once, so that a run that is cut short need not start again.

        Says so if the reply was empty. Raises `HemsError`.
        """
        tries_left = _TRIES
        while True:
            tries_left -= 1
            self._wait()
            pause_s = self._limit.pause_s
            try:
                answer = ask(self._source, start_s, end_s, self._zone).in_currency(self._currency)
            except FetchError as error:
                if error.status == 429:
                    pause_s = min(error.retry_after_s or _LONGEST_WAIT_S / 2, DAY_S)
                if error.status != 429 or not tries_left:
                    raise
            else:
                self.market = merged([cut_to(answer.market, start_s, end_s), self.market])
                if answer.market:  # An outage looks like a period without prices, so that is asked for again.
                    self._asked_s.append((self._clock.now_s(), start_s, end_s))
                    return None
                return f"no prices from {iso(start_s)} to {iso(end_s)}" + (
                    f" ({answer.remark})" if answer.remark else ""
                )
            finally:
                self._next_s = self._clock.now_s() + max(pause_s, self._limit.pause_s)
                self._cache.save(self.market, {"next_s": self._next_s, "asked_s": self._asked_s})

    def _wait(self) -> None:
        wait_s = self._next_s - self._clock.now_s()
        if _LONGEST_WAIT_S < wait_s <= DAY_S:  # Further off, the clock has been set back.
            raise FetchError(f"it wants no request for {wait_s / 60:.0f} minutes; try again then")
        if 0 < wait_s <= _LONGEST_WAIT_S:
            self._clock.sleep(wait_s)
