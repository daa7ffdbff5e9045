"""Prices of the past from the config's own sources, for a backtest or to check a bill."""

from collections.abc import Callable

import numpy as np

from hems.config.schema import Config
from hems.config.tariff import CsvSource, ServiceSource
from hems.model.errors import HemsError, InputError
from hems.model.time import DAY_S, QUARTER_S, Clock
from hems.system.clock import SystemClock
from hems.tariff.market import ESTIMATE_DAYS, Market, merged, published_until_s
from hems.tariff.past_store import LIMITS, PastStore
from hems.tariff.retail import Retail
from hems.tariff.tariff import Tariff

Progress = Callable[[int, int], None]
"""Requests done, and requests in all, for one source."""
Note = Callable[[str], None]

_FIRST_S = 1_420_070_400
"""2015. No service reaches further back."""
_ADVICE = f"give past prices with --prices, or add a source that serves history: {', '.join(LIMITS)}"


def past_market(
    config: Config,
    start_s: float,
    end_s: float,
    progress: Progress | None = None,
    note: Note | None = None,
    clock: Clock | None = None,
) -> Market:
    """A period's prices, with the days before it that estimates rest on. `note` is told what went wrong."""
    sides = [side for side in ("buy", "sell") if Retail(config.tariff, config.site.zone).follows_market(side)]
    if not sides:
        return {}
    try:
        tariff = Tariff(config, is_short_lived=True)
    except InputError:
        raise InputError(f"the tariff follows the market, so {_ADVICE}") from None
    faults = add_past(tariff, start_s - (ESTIMATE_DAYS + 1) * DAY_S, end_s, progress, clock)
    for side in sides:
        if not tariff.has_any(side, start_s, end_s):
            reason = "; ".join([*faults, _ADVICE])
            raise InputError(f"tariff.{side} follows the market, and no source has prices for that period: {reason}")
    if note:
        for fault in faults:
            note(fault)
    return tariff.market


def add_past(
    tariff: Tariff, start_s: float, end_s: float, progress: Progress | None = None, clock: Clock | None = None
) -> list[str]:
    """Gives each source its past, as far as those before it leave gaps. Returns what went wrong."""
    clock, faults = clock or SystemClock(), []
    times_s = np.arange(
        max(start_s, _FIRST_S) // QUARTER_S * QUARTER_S,
        min(end_s, published_until_s(clock.now_s(), tariff.currency)),
        QUARTER_S,
        dtype=float,
    )
    for feed in tariff.feeds:
        if isinstance(feed.source, CsvSource):
            feed.refresh(clock.now_s(), is_in_use=True, lacks_prices=True)
            if failure := feed.failure:
                raise InputError(failure)
        elif isinstance(feed.source, ServiceSource) and feed.source.kind in LIMITS:
            store = PastStore(feed.source, tariff.retail.zone, tariff.currency, clock)
            feed.add_past(store.market)
            spans_s = store.spans_s(times_s[tariff.lacks(feed, times_s)])
            if spans_s:
                fault = _fetch(store, spans_s, progress or (lambda _done, _total: None))
                faults += [feed.named(fault)] if fault else []
                feed.add_past(store.market)
        if refusal := feed.refusal(start_s, end_s):
            faults.append(refusal)
    tariff.market = merged(feed.market for feed in tariff.feeds)
    return faults


def _fetch(store: PastStore, spans_s: list[tuple[int, int]], progress: Progress) -> str | None:
    """The error that ended it, or else the first span without prices."""
    empty = []
    progress(0, len(spans_s))
    for done, (start_s, end_s) in enumerate(spans_s, 1):
        try:
            empty.append(store.fetch(start_s, end_s))
        except HemsError as error:
            return str(error)
        progress(done, len(spans_s))
    return next(filter(None, empty), None)
