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
        steps = prices.over(edges_s)
        known = np.isfinite(steps.buy_per_kwh + steps.sell_per_kwh)
        published = np.flatnonzero(known & ~steps.estimated)
        count = max(self.shortest_s // step_s, int(published[-1]) + 1 if len(published) else 0)
        count = max(count, math.ceil(until_s / step_s) - first)
        count = min(count, int(np.argmin(np.append(known, False))))
        return steps.part(slice(count)) if count else None

    def step_for(self, prices: Prices) -> int:
        changes = (np.diff(prices.buy_per_kwh) != 0) | (np.diff(prices.sell_per_kwh) != 0)
        changes_s = prices.start_s[1:][changes]
        fitting_s = (step_s for step_s in (HOUR_S, HOUR_S // 2) if not np.any(changes_s % step_s))
        return self.step_s or next(fitting_s, QUARTER_S)


PAPER_HORIZON = Horizon(HOUR_S, 24 * HOUR_S, 24 * HOUR_S)
