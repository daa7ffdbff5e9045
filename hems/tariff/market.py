"""Published prices before the retail formula: when they appear, and a guess at those that have not."""

from collections.abc import Iterable
from datetime import datetime, time, timedelta, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from hems.model.arrays import Floats
from hems.model.prices import PriceSeries
from hems.model.time import DAY_S
from hems.price_formats.slots import overlaid

Market = dict[str, PriceSeries]
"""By role: the wholesale "price", or a supplier's "buy" or "sell" price."""

ESTIMATE_DAYS = 14
AUCTION_ZONE = ZoneInfo("Europe/Berlin")
_PUBLISHED_AT = time(13)
_PUBLISHED_IN_BRITAIN_AT = time(17)
_LIKE_DAYS = (1, 2, 7)


def merged(markets: Iterable[Market]) -> Market:
    """The first market that has a price counts."""
    layers: dict[str, list[PriceSeries]] = {}
    for market in markets:
        for role, series in market.items():
            layers.setdefault(role, []).insert(0, series)
    return {role: overlaid(series) for role, series in layers.items()}


def between(market: Market, start_s: float, end_s: float) -> Market:
    return {role: series.between(start_s, end_s) for role, series in market.items()}


def cut_to(market: Market, start_s: float, end_s: float) -> Market:
    """Unlike `between`, this shortens the slots at both ends, which may be rates without an end."""
    return {
        role: PriceSeries(one.start_s.clip(min=start_s), one.end_s.clip(max=end_s), one.per_kwh, one.currency)
        for role, one in between(market, start_s, end_s).items()
        if len(one.start_s)
    }


def published_until_s(now_s: float, currency: str) -> float:
    """The end of the last delivery day whose day-ahead prices are normally out."""
    now = datetime.fromtimestamp(now_s, AUCTION_ZONE)
    days = 2 if now.time() >= (_PUBLISHED_IN_BRITAIN_AT if currency == "GBP" else _PUBLISHED_AT) else 1
    return datetime.combine(now.date() + timedelta(days), time(), AUCTION_ZONE).timestamp()


def estimated(series: PriceSeries, times_s: Floats, zone: tzinfo) -> Floats:
    """The mean of the same local time 1, 2 and 7 days before; failing those, the nearest day that has it."""
    moments = [datetime.fromtimestamp(time_s, zone) for time_s in times_s.tolist()]
    first, last = moments[0] - timedelta(ESTIMATE_DAYS), moments[-1]

    def earlier(days: int) -> Floats:
        if first.utcoffset() == last.utcoffset():
            return series.at(times_s - days * DAY_S)
        return series.at(np.array([(moment - timedelta(days)).timestamp() for moment in moments]))

    like = np.array([earlier(days) for days in _LIKE_DAYS])
    counts = np.isfinite(like).sum(axis=0)
    guess = np.where(counts > 0, np.nansum(like, axis=0) / np.maximum(counts, 1), np.nan)
    for days in range(3, ESTIMATE_DAYS + 1):
        if np.isnan(guess).any():
            guess = np.where(np.isnan(guess), earlier(days), guess)
    return guess
