"""The home's tariff: its sources in order, and the retail formula over them."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from hems.config.schema import Config
from hems.model.arrays import Flags, Floats
from hems.model.errors import InputError
from hems.model.prices import Prices
from hems.model.time import QUARTER_S
from hems.tariff.due import due_until_s
from hems.tariff.feed import Feed
from hems.tariff.market import between, merged, published_until_s
from hems.tariff.retail import Retail

ESTIMATE = "estimate"


class Tariff:
    """`refresh` may wait for the network and belongs on one thread. The rest is safe on any."""

    def __init__(self, config: Config, is_short_lived: bool = False) -> None:
        self.retail = Retail(config.tariff, config.site.zone)
        kinds = [source.kind for source in config.tariff.sources]
        self.feeds = []
        for place, source in enumerate(config.tariff.sources):
            number = kinds[: place + 1].count(source.kind)
            name = source.kind if number == 1 else f"{source.kind} {number}"
            self.feeds.append(Feed(name, source, config, is_short_lived))
        self.market = merged(feed.market for feed in self.feeds)
        self.alert: str | None = None
        self.source_in_use: str | None = None
        """As of the last refresh; see `source_at`."""
        self.currency = config.site.currency
        self._sides = [side for side in ("buy", "sell") if self.retail.follows_market(side)]
        for side in self._sides:
            if not any(feed.serves(side) for feed in self.feeds):
                raise InputError(
                    f"tariff.{side} needs prices: add a [[tariff.sources]] entry, or fix it with energy_per_kwh alone"
                )

    def prices(self, now_s: float, end_s: float) -> Prices:
        return self.retail.outlook(self.market, now_s, end_s)

    def source_at(self, time_s: float) -> str | None:
        """The names of the sources that a price comes from, or `ESTIMATE`. None for a fixed tariff."""
        feeds = [self.feed_at(side, time_s) for side in self._sides]
        return ", ".join(dict.fromkeys(feed.name if feed else ESTIMATE for feed in feeds)) or None

    def feed_at(self, side: str, time_s: float) -> Feed | None:
        """As in the formula, a supplier's price comes before a wholesale one."""
        offers = ((feed, feed.market.get(role)) for role in self._roles(side) for feed in self.feeds)
        return next((feed for feed, series in offers if series and np.isfinite(series.at(np.array([time_s]))[0])), None)

    def has_any(self, side: str, start_s: float, end_s: float) -> bool:
        within = between(self.market, start_s, end_s)
        return any(len(within[role].start_s) for role in self._roles(side) if role in within)

    def lacks(self, feed: Feed, times_s: Floats) -> Flags:
        """Where neither a source nor those before it have a price that it could give."""
        feeds = self.feeds[: self.feeds.index(feed) + 1]
        missing = [~self._known(feeds, side, times_s) for side in self._sides if feed.serves(side)]
        return np.asarray(np.any([np.zeros(len(times_s), bool), *missing], axis=0))

    def refresh(self, now_s: float) -> bool:
        """Asks the sources in order while prices that should be out are missing. True if a new plan is called for."""
        due_s = due_until_s(now_s, self.retail.zone, self.currency, self.retail.config.prices_due)
        wanted_s = _quarters_s(now_s, max(published_until_s(now_s, self.currency), due_s))
        before = [feed.market for feed in self.feeds]
        for feed in self.feeds:
            feed.refresh(now_s, self._is_in_use(feed, wanted_s), bool(self.lacks(feed, wanted_s).any()))
        has_changed = any(feed.market is not market for feed, market in zip(self.feeds, before, strict=True))
        old, was_estimate = self.market, ESTIMATE in (self.source_in_use or "")
        if has_changed:
            self.market = merged(feed.market for feed in self.feeds)
        self.alert = "; ".join(self._alerts(now_s, wanted_s, _quarters_s(now_s, due_s))) or None
        self.source_in_use = self.source_at(now_s)
        if was_estimate != (ESTIMATE in (self.source_in_use or "")):
            return True
        ahead_s = np.arange(now_s, now_s + 192 * QUARTER_S, QUARTER_S)
        return has_changed and (
            old.keys() != self.market.keys()
            or any(
                not np.array_equal(series.at(ahead_s), old[role].at(ahead_s), equal_nan=True)
                for role, series in self.market.items()
            )
        )

    def _alerts(self, now_s: float, wanted_s: Floats, due_s: Floats) -> list[str]:
        overdue = np.any([~self._known(self.feeds, side, due_s) for side in self._sides], axis=0)
        alerts = []
        if is_overdue := bool(overdue.any()):
            first = datetime.fromtimestamp(due_s[overdue][0], self.retail.zone)
            alerts.append(
                "prices are overdue, so hems has at most an estimate for the present and does not trade on it"
                if overdue[0]
                else f"prices are overdue from {first:%a %H:%M} on"
            )
        for feed in self.feeds:
            missing_s = due_s[self.lacks(feed, due_s)]
            if len(missing_s) and (is_overdue or feed.is_asked):
                answer = feed.last_answer(now_s, missing_s[0])
                alerts.append(answer if is_overdue else f"{answer} (a later source stands in)")
            elif (alert := feed.alert(now_s, bool(self.lacks(feed, wanted_s).any()))) and (
                not feed.is_asked or self._is_in_use(feed, wanted_s)
            ):
                alerts.append(alert)
        return alerts + [warning for feed in self.feeds if (warning := feed.warning())]

    def _is_in_use(self, feed: Feed, times_s: Floats) -> bool:
        earlier = self.feeds[: self.feeds.index(feed)]
        return any(feed.serves(side) and not self._known(earlier, side, times_s).all() for side in self._sides)

    def _roles(self, side: str) -> tuple[str, ...]:
        """A fixed feed-in rate follows the market only to know when the wholesale price is negative."""
        return (side, "price") if getattr(self.retail.config, side).energy_per_kwh is None else ("price",)

    def _known(self, feeds: Sequence[Feed], side: str, times_s: Floats) -> Flags:
        offers = [feed.market[role] for feed in feeds for role in self._roles(side) if role in feed.market]
        return np.asarray(
            np.isfinite([np.full(len(times_s), np.nan), *(one.at(times_s) for one in offers)]).any(axis=0)
        )


def _quarters_s(now_s: float, end_s: float) -> Floats:
    """Now, and the start of each later quarter-hour."""
    return np.append(now_s, np.arange((now_s // QUARTER_S + 1) * QUARTER_S, end_s, QUARTER_S))
