"""A generated household, its weather and its prices: the same for the same seed."""

from dataclasses import dataclass

import numpy as np

from hems.model.arrays import Floats
from hems.model.history import History
from hems.model.prices import PriceSeries
from hems.model.time import DAY_S, HOUR_S, QUARTER_S
from hems.tariff.market import Market

_LATITUDE = np.radians(50)
_PEAK_KW = 7.0


@dataclass(frozen=True, slots=True)
class Household:
    history: History
    market: Market
    irradiance_w_m2: Floats
    """For each interval of the history."""


def generate_household(start_s: float, days: int, seed: int = 1) -> Household:
    """A German family with PV, on a tariff that follows a solar-heavy market. `start_s` is a midnight in UTC."""
    random = np.random.default_rng(seed)
    times_s = start_s + QUARTER_S * (np.arange(days * 96) + 0.5)
    hour, day = (times_s / HOUR_S + 1) % 24, ((times_s - start_s) // DAY_S).astype(int)

    def bump(at_hour: float, width_hours: float) -> Floats:
        return np.exp(-0.5 * ((hour - at_hour) / width_hours) ** 2)

    def drifting(count: int, memory: float) -> Floats:
        weights = memory ** np.arange(40) * np.sqrt(1 - memory**2)
        return np.convolve(random.normal(size=count + 39), weights, "valid")

    declination = np.radians(-23.4) * np.cos(2 * np.pi * (times_s / DAY_S + 10) / 365.25)
    sun = (
        np.sin(_LATITUDE) * np.sin(declination)
        + np.cos(_LATITUDE) * np.cos(declination) * np.cos(np.pi * (hour - 12.3) / 12)
    ).clip(min=0)
    clearness = 0.12 + 0.88 / (1 + np.exp(-0.9 - 1.5 * drifting(days, 0.5)[day] - 0.6 * drifting(len(hour), 0.9)))
    irradiance_w_m2 = 1000 * sun**1.15 * clearness
    pv_kw = _PEAK_KW * irradiance_w_m2 / 1000

    is_weekend = (times_s // DAY_S + 3) % 7 >= 5
    activity = 0.7 * bump(6.5, 0.9) + (0.25 + 0.7 * is_weekend) * bump(12, 2) + 1.2 * bump(18.5, 1.9)
    appliances_kw = 1.8 * (random.random(len(hour)) < 0.01 + 0.1 * activity)
    load_kw = (0.25 + activity) * np.exp(0.25 * drifting(len(hour), 0.8)) + appliances_kw

    spot = (
        0.09
        + 0.05 * bump(7, 1.3)
        + (0.13 + 0.05 * drifting(days, 0.4)[day]) * bump(18.7, 1.4)
        - 0.13 * sun * clearness
        - 0.015 * bump(2.5, 2)
    )
    hourly = (spot + 0.008 * drifting(len(hour), 0.9)).reshape(-1, 4).mean(axis=1).round(4)
    hours_s = start_s + HOUR_S * np.arange(len(hourly), dtype=float)
    market = {
        role: PriceSeries(hours_s, hours_s + HOUR_S, price, "EUR")
        for role, price in (("buy", hourly + 0.25), ("sell", hourly.clip(min=0)))
    }
    return Household(History(start_s, QUARTER_S, load_kw - pv_kw, pv_kw), market, irradiance_w_m2)
