"""Telling prices that cannot be right from those that are only extreme.

A market spikes or rests at zero for hours. A wrong unit or a filler of zeros lasts for days.
The limits are in EUR per kWh, and other currencies scale them by their order of magnitude.
"""

import math
from dataclasses import dataclass

import numpy as np

from hems.config.currency import UNITS_PER_EURO
from hems.model.arrays import Flags, Floats
from hems.model.prices import PriceSeries
from hems.model.time import DAY_S, HOUR_S, iso
from hems.tariff.market import Market

_HIGHEST = 20.0
"""Four times the cap of Europe's day-ahead auction, and above Australia's."""
_HIGHEST_MEDIAN = 3.0
_LOWEST_PEAK = {"price": 0.001, "buy": 0.01, "sell": 0.001}
_CHEAP_MARKET = 0.01
"""After a week below this, as the far north has them, a day at next to nothing is believed."""
_HALF_DAY_S, _MOST_OF_A_DAY_S, _SHORTEST_ANSWER_S = 12 * HOUR_S, 18 * HOUR_S, 4 * HOUR_S


@dataclass(frozen=True, slots=True)
class Refusal:
    text: str
    start_s: float
    end_s: float


def vetted(market: Market, currency: str, before: Market) -> tuple[Market, list[Refusal]]:
    """The prices that can be right, and why the others cannot. `before` is what the source gave earlier."""
    kept, refusals = {}, []
    for role, series in market.items():
        size = np.abs(series.per_kwh) / UNITS_PER_EURO.get(currency, math.nan)
        is_wrong = np.zeros(len(size), bool)
        # A feed-in rate may well be nothing.
        zeros = _lasting(series, series.per_kwh == 0) & (role != "sell")
        tiny = _too_low(series, size, role, before.get(role), currency)
        for wrong, why in ((zeros, "they are all zero"), (_too_high(series, size) | tiny & ~zeros, None)):
            if wrong.any():
                why = why or f"they are around {np.median(series.per_kwh[wrong]):.3g} {currency}/kWh; check the unit"
                for first, end in _runs(wrong):
                    start_s, end_s = float(series.start_s[first]), float(series.end_s[end - 1])
                    refusals.append(Refusal(f"its prices from {iso(start_s)} cannot be right: {why}", start_s, end_s))
                is_wrong |= wrong
        if not is_wrong.all():
            kept[role] = series.part(~is_wrong)
    return kept, refusals


def _too_high(series: PriceSeries, size: Floats) -> Flags:
    length_s = series.end_s - series.start_s
    day = np.unique(series.start_s // DAY_S, return_inverse=True)[1]

    def by_day(values: Floats | Flags) -> Floats:
        """The mean over each slot's day."""
        return np.asarray((np.bincount(day, values * length_s) / np.bincount(day, length_s))[day])

    is_high = size > _HIGHEST_MEDIAN
    wrong = (size > _HIGHEST) | (by_day(is_high) > 0.5) & (np.bincount(day, length_s)[day] >= _HALF_DAY_S)
    if length_s.sum() >= _SHORTEST_ANSWER_S and _is_most(series, is_high):
        # The unit is wrong throughout, also on the days that are cheap enough to pass.
        wrong |= by_day(size) > _HIGHEST_MEDIAN / 6
    return np.asarray(wrong)


def _too_low(series: PriceSeries, size: Floats, role: str, before: PriceSeries | None, currency: str) -> Flags:
    limit = _LOWEST_PEAK[role]
    wrong = _lasting(series, size < limit)
    if role == "sell":
        return wrong & wrong.all() & series.per_kwh.any()
    if _is_most(series, wrong & (size > 0)):
        wrong = size < 10 * limit  # The unit is wrong throughout, also for the spikes.
    sound = series.part(~wrong)
    for first, end in _runs(wrong) if role == "price" else ():
        week_s = series.start_s[first] - 7 * DAY_S, series.start_s[first]
        week = np.concatenate([one.between(*week_s).per_kwh for one in (sound, before or sound)])
        if len(week) and np.abs(week).mean() < _CHEAP_MARKET * UNITS_PER_EURO.get(currency, math.nan):
            wrong[first:end] = False
    return wrong


def _lasting(series: PriceSeries, holds: Flags) -> Flags:
    """Where something holds for most of a day without a break, or for the whole of a shorter answer."""
    needed_s = _SHORTEST_ANSWER_S if holds.all() else _MOST_OF_A_DAY_S
    lasting = np.zeros(len(holds), bool)
    for first, end in _runs(holds):
        lasting[first:end] = (series.end_s[first:end] - series.start_s[first:end]).sum() >= needed_s
    return lasting


def _runs(flags: Flags) -> list[list[int]]:
    """The first slot of each, and the one after its last."""
    return list(np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist())


def _is_most(series: PriceSeries, flags: Flags) -> bool:
    return bool(np.average(flags, weights=series.end_s - series.start_s) > 0.5)
