"""The home's tariff: its sources in order, and the retail formula over them."""

import numpy as np

from hems.config.schema import Config
from hems.model.arrays import Floats
from hems.model.errors import InputError
from hems.model.prices import Prices
from hems.model.time import QUARTER_S
from hems.tariff.feed import Feed
from hems.tariff.market import Market, merged, published_until_s
from hems.tariff.retail import Retail

_SIDES = ("buy", "sell")


class Tariff:
    """`refresh` may wait for the network and belongs on one thread. The rest is safe on any."""

    def __init__(self, config: Config) -> None:
        site = config.site
        self.retail = Retail(config.tariff, site.zone)
        self.feeds = [
            Feed(source, site.zone, site.currency, site.state_dir / "prices") for source in config.tariff.sources
        ]
        self.market = merged(feed.market for feed in self.feeds)
        self.problem: str | None = None
        self._currency = site.currency
        self._sides = [side for side in _SIDES if self.retail.follows_market(side)]
        for side in self._sides:
            if not any(feed.serves(side) for feed in self.feeds):
                raise InputError(
                    f"tariff.{side} needs prices: add a [[tariff.sources]] entry, or fix it with energy_per_kwh alone"
                )

    def prices(self, now_s: float, end_s: float) -> Prices:
        return self.retail.outlook(self.market, now_s, end_s)

    def refresh(self, now_s: float) -> bool:
        """Asks the sources in order while prices that should be out are missing. True if any price changed."""
        until_s = published_until_s(now_s, self._currency)
        times_s = np.arange(now_s, until_s, QUARTER_S)
        before = [feed.market for feed in self.feeds]
        problems = []
        for place, feed in enumerate(self.feeds):
            markets = [earlier.market for earlier in self.feeds[: place + 1]]
            is_needed = any(feed.serves(side) and not _covers(markets, side, times_s) for side in self._sides)
            feed.refresh(now_s, is_needed)
            if feed.problem and (is_needed or feed.source.kind in ("csv", "mqtt")):
                problems.append(feed.problem)
        self.problem = "; ".join(problems) or None
        if all(feed.market is market for feed, market in zip(self.feeds, before, strict=True)):
            return False
        old, self.market = self.market, merged(feed.market for feed in self.feeds)
        ahead_s = np.arange(now_s, now_s + 192 * QUARTER_S, QUARTER_S)
        return any(
            role not in old or not np.array_equal(series.at(ahead_s), old[role].at(ahead_s), equal_nan=True)
            for role, series in self.market.items()
        )


def _covers(markets: list[Market], side: str, times_s: Floats) -> bool:
    known = [np.isfinite(market[role].at(times_s)) for market in markets for role in (side, "price") if role in market]
    return bool(known) and bool(np.any(known, axis=0).all())
