"""The daemon's own history, as a home to replay."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hems.config.schema import Config
from hems.model.errors import InputError
from hems.model.prices import PriceSeries
from hems.model.records import Interval
from hems.model.time import DAY_S
from hems.sim.backtest.readings import Readings
from hems.store.database import Database, StoreError
from hems.tariff.market import Market

_LONGEST_GAP_S = 366 * DAY_S
"""Rows further than this from the rest were written under a wrong clock."""
_PRICE_DIGITS = 6
"""A recorded price is a mean over readings, so its last bits differ between the quarters of an hour."""


def from_database(config: Config) -> Readings:
    database = Database(config.site.state_dir)
    try:
        intervals = _largest_run(database.intervals(-math.inf, math.inf)) if database.path.exists() else []
        if not intervals:
            raise InputError(f"name a meter's file, since hems has recorded nothing in {database.path}")
        history = database.history(intervals[0].start_s, intervals[-1].start_s + intervals[-1].length_s)
        weather = database.weather() if config.weather else []
    except StoreError as error:
        raise InputError(f"the recorded history cannot be read: {error}") from None
    if history.pv_kw is not None and np.isnan(history.pv_kw).all():
        history = replace(history, pv_kw=None)
    return Readings("recorded", history, weather, paid=_paid(intervals, config.site.currency))


def _largest_run(intervals: list[Interval]) -> list[Interval]:
    breaks = np.flatnonzero(np.diff([one.start_s for one in intervals]) > _LONGEST_GAP_S) + 1
    return max((intervals[a:b] for a, b in pairwise([0, *breaks, len(intervals)])), key=len)


def _paid(intervals: list[Interval], currency: str) -> Market:
    rows = [(one.start_s, one.start_s + one.length_s, one.buy_per_kwh, one.sell_per_kwh) for one in intervals]
    table = np.array(rows, dtype=float)
    start_s, end_s, buy, sell = table[np.isfinite(table).all(axis=1)].round(_PRICE_DIGITS).T
    if not len(start_s):
        return {}
    end_s = np.minimum(end_s, np.append(start_s[1:], math.inf))
    return {"buy": PriceSeries(start_s, end_s, buy, currency), "sell": PriceSeries(start_s, end_s, sell, currency)}
