"""The terms of a backtest: battery, tariff, and what a controller may know at each moment."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo

import numpy as np
from numpy.typing import NDArray

from hems.model.arrays import Flags, Floats
from hems.model.errors import InputError
from hems.model.history import History
from hems.model.horizon import Horizon
from hems.model.installation import Installation
from hems.model.loads import Need
from hems.model.peak import PeakTariff
from hems.model.prices import Prices
from hems.model.time import DAY_S, HOUR_S, QUARTER_S, iso
from hems.model.weather import Weather
from hems.sim.losses import IDEAL, Losses
from hems.tariff.market import ESTIMATE_DAYS, Market, between, published_until_s
from hems.tariff.retail import Retail

_SAMPLE_DAYS = 3


@dataclass(frozen=True, slots=True)
class Terms:
    installation: Installation
    retail: Retail
    market: Market
    currency: str
    horizon: Horizon
    replan_s: int
    is_live: bool
    """As in the daemon: prices appear the day before, and stored energy has a terminal value. Else as in the paper."""
    start_s: float = -math.inf
    end_s: float = math.inf
    cold_start: bool = False
    """The forecaster sees nothing from before the start."""
    plant: Losses = IDEAL
    peak: PeakTariff | None = None

    @property
    def zone(self) -> tzinfo:
        return self.retail.zone

    def known_until_s(self, now_s: float) -> float:
        return published_until_s(now_s, self.currency) if self.is_live else math.inf

    def known_market(self, now_s: float) -> Market:
        return between(self.market, now_s - (ESTIMATE_DAYS + 1) * DAY_S, self.known_until_s(now_s))

    def steps_at(self, now_s: float, until_s: float = 0.0) -> Prices | None:
        known = self.known_market(now_s)
        return self.horizon.steps(now_s, self.retail.outlook(known, now_s, now_s + self.horizon.longest_s), until_s)


@dataclass(frozen=True, slots=True)
class Home:
    name: str
    history: History
    """All of its data."""
    period: History
    """What is replayed, at the step of the simulation."""
    prices: Prices
    """For each interval of the period."""
    weather: Sequence[Weather] = ()
    doubts: Sequence[str] = ()
    """About how its data was read."""
    sessions: Sequence[Need] = ()
    daily_needs: Sequence[Need] = ()

    @property
    def counted(self) -> Flags:
        """The intervals that have both a load and a price. In the others the battery rests."""
        return np.isfinite(self.period.net_load_kw + self.prices.buy_per_kwh + self.prices.sell_per_kwh)

    def plan_times_s(self, terms: Terms) -> Floats:
        """On the schedule, and whenever a car is plugged in."""
        edges_s = self.period.edges_s[:-1]
        regular_s = edges_s[np.append(True, np.diff(edges_s // terms.replan_s) > 0)]
        return np.union1d(regular_s, [session.from_s for session in self.sessions])

    def months(self, zone: tzinfo) -> tuple[list[str], NDArray[np.intp]]:
        """The period's months, as `2025-03`, and the place among them of each interval."""
        quarters, quarter_of = np.unique(self.period.edges_s[:-1] // QUARTER_S, return_inverse=True)
        moments = (datetime.fromtimestamp(quarter * QUARTER_S, zone) for quarter in quarters.tolist())
        months, month_of = np.unique([12 * moment.year + moment.month - 1 for moment in moments], return_inverse=True)
        return [f"{month // 12}-{month % 12 + 1:02}" for month in months.tolist()], month_of[quarter_of]

    def week_of(self, time_s: float) -> int:
        """Counted from the hour in which the period starts."""
        return int((time_s - self.period.start_s // HOUR_S * HOUR_S) // (7 * DAY_S))

    @property
    def sample_s(self) -> tuple[float, float]:
        """A few days from the middle, which the report shows."""
        days = int((self.period.end_s - self.period.start_s) // DAY_S)
        start_s = self.period.start_s + max(days - _SAMPLE_DAYS, 0) // 2 * DAY_S
        return start_s, min(start_s + _SAMPLE_DAYS * DAY_S, self.period.end_s)

    def sample_times_s(self, terms: Terms) -> set[float]:
        """The first planning time of each of those days."""
        times_s = self.plan_times_s(terms)
        firsts = np.searchsorted(times_s, np.arange(*self.sample_s, DAY_S))
        return set(times_s[firsts[firsts < len(times_s)]].tolist())


def period_s(name: str, history: History, start_s: float, end_s: float) -> tuple[float, float]:
    """The part of the time asked for in which a home has data."""
    start_s, end_s = max(start_s, history.start_s), min(end_s, history.end_s)
    if end_s - start_s < HOUR_S:
        raise InputError(
            f"{name} has data from {iso(history.start_s)} to {iso(history.end_s)}, and none between --from and --to"
        )
    return start_s, end_s


def prepare_home(name: str, history: History, terms: Terms) -> Home:
    start_s, end_s = period_s(name, history, terms.start_s, terms.end_s)
    published = terms.retail.prices(terms.market, start_s, end_s)
    published = published.part(~published.estimated)
    step_s = min(history.step_s, math.gcd(terms.replan_s, terms.horizon.step_for(published)))
    if HOUR_S % step_s or history.start_s % step_s:
        step_s = math.gcd(int(step_s), QUARTER_S, int(history.start_s))
    period = history.resampled(step_s).between(start_s, end_s)
    home = Home(
        name,
        history.between(start_s, math.inf) if terms.cold_start else history,
        period,
        published.over(period.edges_s),
    )
    if not home.counted.any():
        raise InputError(
            f"{name} has no interval from {iso(start_s)} to {iso(end_s)} with both a load and a buy and sell price"
        )
    return home
