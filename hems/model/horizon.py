"""How far ahead a plan reaches, and in which steps."""

import math
from dataclasses import dataclass

import numpy as np

from hems.model.prices import Prices
from hems.model.time import HOUR_S, QUARTER_S

_SHORTEST_STEP_S = 30


@dataclass(frozen=True, slots=True)
class Horizon:
    step_s: int | None
    """None follows the tariff."""
    shortest_s: int
    longest_s: int
    """Between the two, the horizon ends with the last published price."""

    def steps(self, now_s: float, prices: Prices, until_s: float = 0.0) -> Prices | None:
        """The planning steps with their prices, up to the first gap. None if the present has no price.

        They reach `until_s`, such as a load's deadline, as far as the longest horizon does.
        """
        step_s = self.step_for(prices)
        first = math.floor(now_s / step_s)
        edges_s = step_s * np.arange(first, first + self.longest_s // step_s + 1, dtype=float)
        # Ipopt does badly on a sliver of a step, so that is planned as if it had begun a little earlier.
        edges_s[0] = min(now_s, edges_s[1] - _SHORTEST_STEP_S)
        return self.shortened(prices.over(edges_s), step_s, until_s)

    def shortened(self, longest: Prices, step_s: int, until_s: float) -> Prices | None:
        """The part of the longest horizon that is planned."""
        known = np.isfinite(longest.buy_per_kwh + longest.sell_per_kwh)
        (published,), (gaps,) = (known & ~longest.estimated).nonzero(), (~known).nonzero()
        count = max(self.shortest_s // step_s, int(published[-1]) + 1 if len(published) else 0)
        count = max(count, math.ceil((until_s - longest.end_s[0]) / step_s) + 1)
        count = min(count, int(gaps[0]) if len(gaps) else len(known))
        return longest.part(slice(count)) if count else None

    def step_for(self, prices: Prices) -> int:
        buy, sell = prices.buy_per_kwh, prices.sell_per_kwh
        changes_s = prices.start_s[1:][(buy[1:] != buy[:-1]) | (sell[1:] != sell[:-1])]
        fitting_s = (step_s for step_s in (HOUR_S, HOUR_S // 2) if not np.count_nonzero(changes_s % step_s))
        return self.step_s or next(fitting_s, QUARTER_S)


PAPER_HORIZON = Horizon(HOUR_S, 24 * HOUR_S, 24 * HOUR_S)
