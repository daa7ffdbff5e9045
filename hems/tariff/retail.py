"""From published prices to what the household pays and earns."""

import math
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, tzinfo
from typing import get_args

import numpy as np

from hems.config.tariff import Formula, TariffConfig, Weekday, Window
from hems.model.arrays import Flags, Floats
from hems.model.prices import Prices, PriceSeries
from hems.model.time import HOUR_S, QUARTER_S
from hems.tariff.market import Market, between, estimated

_WEEKDAYS = get_args(Weekday)


@dataclass(frozen=True, slots=True)
class Parts:
    """Per kWh, by slot. The energy price is NaN where it is neither published nor can be estimated."""

    energy: Floats
    markup: Floats
    levies: Floats
    grid_fee: Floats
    vat: Floats
    estimated: Flags
    in_best_window: Flags
    """The grid fee changes over the day, and is at its best for the household."""

    @property
    def total(self) -> Floats:
        return self.energy + self.markup + self.levies + self.grid_fee + self.vat


@dataclass(frozen=True, slots=True)
class Retail:
    config: TariffConfig
    zone: tzinfo
    levels_estimates: bool = False
    """Every estimate is the mean of all, and not below zero."""

    def prices(self, market: Market, start_s: float, end_s: float) -> Prices:
        """Only the slots that have both prices."""
        edges_s, buy, sell = self.parts(market, start_s, end_s)
        may_charge, may_sell = (~side.estimated | side.in_best_window for side in (buy, sell))
        estimated = buy.estimated | sell.estimated
        prices = Prices(edges_s[:-1], edges_s[1:], buy.total, sell.total, estimated, may_charge, may_sell)
        return prices.part(np.isfinite(buy.total + sell.total))

    def outlook(self, market: Market, now_s: float, end_s: float) -> Prices:
        """The prices to plan on.

        Once the present's own price is an estimate, the estimates are level. The only spreads left to trade on are
        then those of tariff windows and of published prices.
        """
        prices = self.prices(market, now_s, end_s)
        present = prices.at(now_s)
        if present and present.estimated:
            return replace(self, levels_estimates=True).prices(market, now_s, end_s)
        return prices

    def parts(self, market: Market, start_s: float, end_s: float) -> tuple[Floats, Parts, Parts]:
        """The edges of slots no longer than a quarter-hour, and the parts for buying and for selling."""
        first_s, last_s = math.floor(start_s / HOUR_S) * HOUR_S, math.ceil(end_s / HOUR_S) * HOUR_S
        own_s = [times_s for one in between(market, first_s, last_s).values() for times_s in (one.start_s, one.end_s)]
        edges_s = np.unique(np.concatenate([np.arange(first_s, last_s + 1.0, QUARTER_S), *own_s]).clip(first_s, last_s))
        times_s = edges_s[:-1]
        buy = self._side(self.config.buy, "buy", market, times_s)
        sell = self._side(self.config.sell, "sell", market, times_s)
        if self.config.sell.unpaid_when_negative:
            wholesale, _, guessed = self._from_market(market, "price", times_s)
            amounts = [sell.energy, sell.markup, sell.levies, sell.grid_fee, sell.vat]
            energy, markup, levies, grid_fee, vat = np.where(wholesale < 0, 0.0, amounts)
            sell = Parts(energy, markup, levies, grid_fee, vat, sell.estimated | guessed, sell.in_best_window)
        return edges_s, buy, sell

    def follows_market(self, side: str) -> bool:
        formula: Formula = getattr(self.config, side)
        return formula.energy_per_kwh is None or (side == "sell" and self.config.sell.unpaid_when_negative)

    def _side(self, formula: Formula, side: str, market: Market, times_s: Floats) -> Parts:
        count = len(times_s)
        if formula.energy_per_kwh is None:
            energy, is_final, guessed = self._from_market(market, side, times_s)
        else:
            energy = np.full(count, formula.energy_per_kwh)
            is_final = np.zeros(count, bool)
            guessed = np.zeros(count, bool)
        grid_fee = np.full(count, formula.grid_fee_per_kwh, dtype=float)
        moments = [datetime.fromtimestamp(time_s, self.zone) for time_s in times_s.tolist() if formula.windows]
        for window in formula.windows:
            inside = np.array([_is_open(window, moment) for moment in moments])
            if window.energy_per_kwh is not None:
                energy[inside], is_final[inside], guessed[inside] = window.energy_per_kwh, False, False
            if window.grid_fee_per_kwh is not None:
                grid_fee[inside] = window.grid_fee_per_kwh
        # A supplier's price already holds the markup, the levies and the VAT on them.
        markup = np.where(is_final, 0.0, formula.markup_per_kwh)
        levies = np.where(is_final, 0.0, formula.levies_per_kwh)
        vat = (np.where(is_final, 0.0, energy) + markup + levies + grid_fee) * formula.vat_percent / 100
        is_best = np.zeros(count, bool)
        if moments and guessed.any():
            is_best = grid_fee == np.array([_best_fee_per_kwh(formula, side, moment.month) for moment in moments])
        return Parts(energy, markup, levies, grid_fee, vat, guessed, is_best)

    def _from_market(self, market: Market, side: str, times_s: Floats) -> tuple[Floats, Flags, Flags]:
        """The price, whether it is a supplier's, and whether it is an estimate."""
        price = np.full(len(times_s), np.nan)
        is_final, guessed = np.zeros(len(times_s), bool), np.zeros(len(times_s), bool)
        for guessing in (False, True):
            for role in dict.fromkeys((side, "price")):
                if role in market and (open_ := np.isnan(price)).any():
                    wanted_s = times_s[open_]
                    price[open_] = self._guess(market[role], wanted_s) if guessing else market[role].at(wanted_s)
                    is_final[open_], guessed[open_] = role != "price", guessing
        return price, is_final, guessed & np.isfinite(price)

    def _guess(self, series: PriceSeries, times_s: Floats) -> Floats:
        guess = estimated(series, times_s, self.zone)
        if self.levels_estimates and (known := np.isfinite(guess)).any():
            guess[known] = max(float(guess[known].mean()), 0.0)
        return guess


def _best_fee_per_kwh(formula: Formula, side: str, month: int) -> float:
    """NaN in a month with only one fee."""
    windows = [window for window in formula.windows if window.months is None or month in window.months]
    fees = {window.grid_fee_per_kwh for window in windows if window.grid_fee_per_kwh is not None}
    fees.add(formula.grid_fee_per_kwh)
    return math.nan if len(fees) == 1 else min(fees) if side == "buy" else max(fees)


def _is_open(window: Window, moment: datetime) -> bool:
    clock = f"{moment.hour:02}:{moment.minute:02}"
    if window.start < window.end:
        inside = window.start <= clock < window.end
    else:
        inside = clock >= window.start or clock < window.end
    opened = moment if clock >= window.start else moment - timedelta(days=1)
    on_day = window.weekdays is None or _WEEKDAYS[opened.weekday()] in window.weekdays
    return inside and on_day and (window.months is None or opened.month in window.months)
