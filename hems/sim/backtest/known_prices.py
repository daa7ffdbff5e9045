"""The prices that a controller knows at each moment of a backtest."""

import math

import numpy as np

from hems.model.prices import Prices
from hems.model.time import DAY_S, HOUR_S
from hems.sim.backtest.terms import Terms


class KnownPrices:
    """The same as `Terms.steps_at`, which is slow, but the tariff is worked out only when prices are published."""

    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        self._prices: Prices | None = None
        self._from_s = self._known_until_s = -math.inf
        self._by_step: dict[int, Prices] = {}

    def steps_at(self, now_s: float, until_s: float = 0.0) -> Prices | None:
        terms, longest_s = self._terms, self._terms.horizon.longest_s
        known_until_s = terms.known_until_s(now_s)
        if self._prices is None or known_until_s != self._known_until_s or not 0 <= now_s - self._from_s < DAY_S:
            self._prices = terms.retail.prices(terms.known_market(now_s), now_s, now_s + DAY_S + longest_s)
            self._from_s, self._known_until_s = now_s, known_until_s
            self._by_step.clear()
        hours_s = now_s // HOUR_S * HOUR_S, math.ceil((now_s + longest_s) / HOUR_S) * HOUR_S
        ahead = self._prices.part(slice(*self._prices.start_s.searchsorted(hours_s)))
        step_s = terms.horizon.step_for(ahead)
        if now_s % step_s:
            steps = terms.horizon.steps(now_s, ahead, until_s)
        else:
            steps = terms.horizon.shortened(self._whole_steps(self._prices, now_s, step_s), step_s, until_s)
        return terms.steps_at(now_s, until_s) if steps is None or steps.estimated[0] else steps

    def _whole_steps(self, prices: Prices, now_s: float, step_s: int) -> Prices:
        """The longest horizon, from means that are taken once for a day of plans."""
        first, count = int(self._from_s // step_s), self._terms.horizon.longest_s // step_s
        if step_s not in self._by_step:
            self._by_step[step_s] = prices.over(step_s * (first + np.arange(DAY_S // step_s + count + 1.0)))
        present = int(now_s // step_s) - first
        return self._by_step[step_s].part(slice(present, present + count))
