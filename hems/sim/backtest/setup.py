"""From a config, or the paper's protocol, and a few overrides to a backtest's terms."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from zoneinfo import ZoneInfo

from hems.config.schema import Config
from hems.config.tariff import TariffConfig
from hems.files.hints import Hints
from hems.files.reader import read_prices
from hems.model.battery import PAPER_BATTERY
from hems.model.errors import InputError
from hems.model.horizon import PAPER_HORIZON
from hems.model.installation import Installation
from hems.model.time import HOUR_S, MINUTE_S
from hems.sim.backtest.terms import Terms
from hems.tariff.market import Market
from hems.tariff.retail import Retail

PAPER_ZONE = ZoneInfo("Europe/Berlin")


@dataclass(frozen=True, slots=True)
class Overrides:
    battery_kw: float | None = None
    efficiency: float | None = None
    step_minutes: int | None = None
    replan_minutes: int | None = None


def terms_of(config: Config | None, prices_path: Path | None, hints: Hints, overrides: Overrides) -> Terms:
    market = read_prices(prices_path, hints.for_prices())[0] if prices_path else {}
    return terms_on(config, market, hints, overrides)


def terms_on(config: Config | None, market: Market, hints: Hints, overrides: Overrides) -> Terms:
    stated = {series.currency for series in market.values()} - {None}
    if config is None:
        if not {"buy", "sell"} <= market.keys():
            raise InputError("give --prices a file with buy and sell columns, or --config with the tariff that applies")
        installation = Installation(PAPER_BATTERY, PAPER_BATTERY.max_energy_kwh)
        retail = Retail(TariffConfig(), hints.zone or PAPER_ZONE)
        terms = Terms(
            installation, retail, market, next(iter(stated), None) or "EUR", PAPER_HORIZON, HOUR_S, is_live=False
        )
    else:
        retail, planner = Retail(config.tariff, config.site.zone), config.planner
        if stated - {config.site.currency}:
            raise InputError(f"the prices are in {stated.pop()}, but site.currency is {config.site.currency}")
        for side in ("buy", "sell"):
            if retail.follows_market(side) and not {side, "price"} & market.keys():
                raise InputError(f"tariff.{side} follows the market, so give past prices with --prices")
        replan_s = planner.replan_minutes * MINUTE_S
        terms = Terms(
            config.installation(), retail, market, config.site.currency, planner.horizon(), replan_s, is_live=True
        )
        terms = replace(terms, peak=config.tariff.peak_tariff(config.site.zone))
    if overrides.step_minutes:
        terms = replace(terms, horizon=replace(terms.horizon, step_s=overrides.step_minutes * MINUTE_S))
    if overrides.replan_minutes:
        terms = replace(terms, replan_s=overrides.replan_minutes * MINUTE_S)
    return replace(terms, installation=_overridden(terms.installation, overrides))


def with_capacity(terms: Terms, capacity_kwh: float) -> Terms:
    """The same limits in percent, and the same power."""
    if math.isnan(capacity_kwh):
        raise InputError("--battery-kwh must be a number")
    installation = terms.installation
    battery, rules, factor = installation.battery, installation.rules, capacity_kwh / installation.capacity_kwh
    battery = replace(
        battery, min_energy_kwh=battery.min_energy_kwh * factor, max_energy_kwh=battery.max_energy_kwh * factor
    )
    rules = replace(rules, reserve_kwh=rules.reserve_kwh * factor)
    return replace(terms, installation=replace(installation, battery=battery, rules=rules, capacity_kwh=capacity_kwh))


def _overridden(installation: Installation, overrides: Overrides) -> Installation:
    for name in ("battery_kw", "efficiency"):
        if not math.isfinite(getattr(overrides, name) or 0):
            raise InputError(f"--{name.replace('_', '-')} must be a number")
    battery = installation.battery
    if power_kw := overrides.battery_kw:
        battery = replace(battery, max_charge_kw=power_kw, max_discharge_kw=power_kw)
    if efficiency := overrides.efficiency:
        battery = replace(battery, charge_efficiency=efficiency, discharge_efficiency=efficiency)
    return replace(installation, battery=battery)
