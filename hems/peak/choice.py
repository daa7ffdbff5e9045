"""The level to hold and the energy to keep back, by what each pair would have cost on the home's last weeks."""

import math

import numpy as np

from hems.model.arrays import Floats
from hems.model.battery import ARRAYS
from hems.model.history import History
from hems.model.installation import Installation
from hems.model.peak import Guard, PeakTariff
from hems.model.prices import Prices
from hems.model.time import DAY_S
from hems.peak.calendar import day_end_s, month_at, month_start_s, window_start_s
from hems.peak.law import floor_kwh
from hems.peak.worth import daily_gain

RECORD_DAYS = 56
_SEASON_DAYS = 14
"""What a cycle earns changes with the season, and needs fewer days to tell than a rare peak does."""
_FEWEST_DAYS = 2
_LEVELS = 16
_SIZES = 17
_CARRY_SHARE = 0.01
"""Of the mean price, for each kWh kept back and day: room in a battery also carries energy from day to day."""
_TRUSTED_SHARE = 2 / 3
"""Of a saving on the peak. The pair that did best on a few rare events will do worse on the next ones."""
_OVERTAKEN_KW = 0.1


def guard_for(
    old: Guard, tariff: PeakTariff, paid_kw: float, record: History, steps: Prices, installation: Installation
) -> Guard:
    """For a plan that begins with `steps`. A guard lasts for the day, unless a higher peak has overtaken it."""
    now_s = float(steps.start_s[0])
    until_s = day_end_s(now_s, tariff.zone)
    if old.until_s == until_s and paid_kw <= old.level_kw + _OVERTAKEN_KW:
        return old
    start_s, per_day = window_start_s(now_s, tariff), int(DAY_S // tariff.window_s)
    first_s = start_s - RECORD_DAYS * DAY_S
    days_kw = record.between(first_s, start_s).window(first_s, tariff.window_s, RECORD_DAYS * per_day).net_load_kw
    days_kw = days_kw.reshape(RECORD_DAYS, per_day)
    days_kw = np.nan_to_num(days_kw[np.isfinite(days_kw).mean(axis=1) >= 0.5])
    if len(days_kw) < _FEWEST_DAYS:
        return Guard(paid_kw, 0.0, 0.0, until_s)
    days_left = (month_start_s(month_at(now_s, tariff.zone) + 1, tariff.zone) - now_s) / DAY_S
    slots = np.searchsorted(steps.end_s, start_s + tariff.window_s * (np.arange(per_day) + 0.5))
    slots = np.minimum(slots, len(steps.end_s) - 1)
    prices = steps.buy_per_kwh[slots], steps.sell_per_kwh[slots]
    usual_kw = float(np.maximum(days_kw[-_SEASON_DAYS:], 0.0).mean())
    return Guard(*_cheapest(days_kw, days_left, paid_kw, tariff, *prices, installation), usual_kw, until_s)


def _cheapest(
    days_kw: Floats,
    days_left: float,
    paid_kw: float,
    tariff: PeakTariff,
    buy: Floats,
    sell: Floats,
    installation: Installation,
) -> tuple[float, float]:
    """Minimises, over the rest of the month, the expected peak charge and what keeping it low costs."""
    battery, rules = installation.battery, installation.rules
    usable_kwh = max(battery.max_energy_kwh - floor_kwh(installation), 0.0)
    # Both grids are finer at the low end, where the answer mostly lies.
    top_kw = min(max(days_kw.max(), days_kw.mean() + battery.max_charge_kw), rules.import_limit_kw)
    levels_kw = paid_kw + max(top_kw - paid_kw, 0.0) * np.linspace(0, 1, _LEVELS) ** 2
    kept_kwh = usable_kwh * np.linspace(0, 1, _SIZES) ** 1.5

    left_kw = _after_self_consumption_kw(days_kw, installation, usable_kwh)
    peaks_kw = np.array([_daily_peaks_kw(days_kw, left_kw, level, kept_kwh, installation) for level in levels_kw])
    # The highest of n days drawn from the record is at most its k-th lowest of m with probability (k / m)^n.
    weights = np.diff(np.linspace(0, 1, len(days_kw) + 1) ** math.ceil(days_left))
    peak_cost = _TRUSTED_SHARE * tariff.price_per_kw * np.sort(peaks_kw) @ weights

    price = float(np.abs(buy).mean())
    loss_per_kwh = price * (1 / (battery.charge_efficiency * battery.discharge_efficiency) - 1)
    shaved_kwh = 24 * np.maximum(left_kw - levels_kw[:, None, None], 0.0).mean(axis=(1, 2))
    daily_cost = (
        (loss_per_kwh + installation.wear_cost_per_kwh) * np.minimum(shaved_kwh[:, None], kept_kwh)
        + _CARRY_SHARE * price * kept_kwh
        - daily_gain(days_kw[-_SEASON_DAYS:], buy, sell, installation, levels_kw, usable_kwh - kept_kwh)
    )
    level, kept = np.unravel_index(np.argmin((peak_cost + days_left * daily_cost).round(9)), peak_cost.shape)
    return float(levels_kw[level]), float(kept_kwh[kept])


def _after_self_consumption_kw(days_kw: Floats, installation: Installation, usable_kwh: float) -> Floats:
    """The import that a battery left to itself would not have covered."""
    battery, hours = installation.battery, 24 / days_kw.shape[1]
    wanted_kw = np.clip(days_kw, -battery.max_charge_kw, battery.max_discharge_kw)
    energies_kwh = [0.0]
    for drawn_kwh in battery.drawn_kwh(wanted_kw.ravel(), hours, ARRAYS).tolist():
        energies_kwh.append(min(max(energies_kwh[-1] - drawn_kwh, 0.0), usable_kwh))
    given_kw = np.maximum(-np.diff(energies_kwh), 0.0) * battery.discharge_efficiency / hours
    return np.asarray(days_kw - given_kw.reshape(days_kw.shape))


def _daily_peaks_kw(
    days_kw: Floats, left_kw: Floats, level_kw: float, kept_kwh: Floats, installation: Installation
) -> Floats:
    """A row for each amount kept back, and a column for each day. The level counts as used.

    Holding the level needs owed[t] = max(owed[t-1] + drawn[t], 0) kWh, since the store is refilled under the level.
    What is owed beyond the kept energy comes from the grid.
    """
    battery, hours = installation.battery, 24 / days_kw.shape[1]
    over_kw = np.minimum(days_kw - level_kw, battery.max_discharge_kw)
    refill_kw = np.clip(-over_kw if installation.rules.allow_grid_charging else -days_kw, 0.0, battery.max_charge_kw)
    total_kwh = np.cumsum(battery.drawn_kwh(np.maximum(over_kw, 0.0) - refill_kw, hours, ARRAYS))
    owed_kwh = (total_kwh - np.minimum(np.minimum.accumulate(total_kwh), 0.0)).reshape(days_kw.shape)

    day, _ = high = np.nonzero(left_kw > level_kw)
    lacking_kw = np.maximum(owed_kwh[high][:, None] - kept_kwh, 0.0) * battery.discharge_efficiency / hours
    imported_kw = np.minimum((days_kw - over_kw)[high][:, None] + lacking_kw, left_kw[high][:, None])
    peaks_kw = np.full((len(days_kw), len(kept_kwh)), level_kw)
    np.maximum.at(peaks_kw, day, imported_kw)
    return peaks_kw.T
