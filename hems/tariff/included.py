"""What a source's prices already include, so that the formula counts VAT and fees once."""

import re
from collections.abc import Container
from dataclasses import dataclass, replace
from typing import Any

from hems.config.tariff import Formula, HomeAssistantSource, MqttSource, OwnSource, Source, TariffConfig, role_of
from hems.tariff.market import Market

_HACS_NORD_POOL = re.compile(r"(?:sensor\.)?nordpool_[km]?wh_.+_[a-z]{3}_\d+_\d+_0(\d*)(?:_\d+)?")
"""Its default name ends in the rate without the point: 021 for 0.21, and 0 for none."""
_EPEX_MARKET_PRICE = re.compile(r"sensor\.epex_spot_.*market_price(_\d+)?")
_MAX_DEPTH = 10


@dataclass(frozen=True, slots=True)
class Stated:
    """What the form of an entity or message tells about its prices."""

    vat_percent: float | None = None
    side: str | None = None
    """It is a supplier's final price, for "buy" or "sell"."""
    has_vat_by_default: bool = False
    has_costs: bool = False
    """The owner's own template adds something to them."""


def stated_in(document: Any) -> Stated:
    values = _first_values(document, 0)
    names = [str(values.get(key, "")) for key in ("entity_id", "friendly_name")]
    if "value_inc_vat" in values or {"total", "startsAt"} <= values.keys():
        return Stated(side="sell" if "_export_" in names[0] or values.get("is_export") is True else "buy")
    if _EPEX_MARKET_PRICE.fullmatch(names[0]):
        return Stated(vat_percent=0)
    match = next(filter(None, map(_HACS_NORD_POOL.fullmatch, names)), None)
    return Stated(
        vat_percent=round(100 * float(f"0.{match[1]}0"), 6) if match else None,
        has_vat_by_default={"raw_today", "region"} <= values.keys(),
        has_costs=bool(values.get("additional_costs_current_hour")),
    )


def role_in(source: MqttSource | HomeAssistantSource, stated: Stated, tariff: TariffConfig) -> str:
    """Unless the config says what a source holds, a supplier's price is not taken for a wholesale one."""
    if stated.side is None or "holds" in source.model_fields_set:
        return role_of(source.holds)
    if tariff.buy.energy_per_kwh is not None:
        return "sell"
    must_serve_both = len(tariff.sources) == 1 and (
        tariff.sell.energy_per_kwh is None or tariff.sell.unpaid_when_negative
    )
    return "price" if must_serve_both else stated.side


@dataclass(frozen=True, slots=True)
class Included:
    source: Source
    tariff: TariffConfig
    stated: Stated

    def taken_out(self, market: Market) -> Market:
        """The prices as the formula expects them.

        wholesale = given / (1 + included VAT) - included fees
        supplier's = given x (1 + VAT) / (1 + included VAT) - included grid fee x (1 + VAT)
        """
        net = {}
        for role, series in market.items():
            vat_percent = self.vat_percent(role)
            if role == "price":
                factor, less = 1 / (1 + (vat_percent or 0) / 100), self._fees_per_kwh() or 0
            else:
                formula: Formula = getattr(self.tariff, role)
                with_vat = 1 + formula.vat_percent / 100
                factor = 1 if vat_percent is None else with_vat / (1 + vat_percent / 100)
                less = formula.grid_fee_per_kwh * with_vat if self._grid_fee() else 0
            net[role] = replace(series, per_kwh=series.per_kwh * factor - less)
        return net

    def vat_percent(self, role: str) -> float | None:
        """None if it is not known. A rate that was only recognised stays in where the formula would not add it back."""
        if not isinstance(self.source, OwnSource):
            return 0.0 if role == "price" else None
        if self.source.includes_vat_percent is not None:
            return self.source.includes_vat_percent
        buy = self.tariff.buy
        is_added_back = buy.vat_percent > 0 or buy.energy_per_kwh is not None or not self.stated.vat_percent
        return self.stated.vat_percent if role == "price" and is_added_back else None

    def warning(self, roles: Container[str]) -> str | None:
        """Something is probably counted twice."""
        if "price" not in roles or not isinstance(self.source, OwnSource):
            return None
        buy, stated = self.tariff.buy, self.stated
        if buy.vat_percent and self.vat_percent("price") is None and (stated.has_vat_by_default or stated.side):
            return "its prices probably include VAT, which tariff.buy adds again; set includes_vat_percent, to 0 if not"
        if stated.has_costs and self._fees_per_kwh() is None and _adds_fees(buy):
            return "its prices include additional costs, and tariff.buy adds fees too; set includes_per_kwh"
        return None

    def questions(self, roles: Container[str]) -> list[tuple[str, str]]:
        """What cannot be known and would change the price, each with the way to answer it."""
        buy, questions = self.tariff.buy, []
        if "price" in roles and self.vat_percent("price") is None:
            if rate := self.stated.vat_percent:
                fix = f"set tariff.buy.vat_percent = {rate:g} and give the fees before VAT, or includes_vat_percent = 0"
                questions.append((f"should the {rate:g} % VAT in its prices stay in them, also for selling?", fix))
            elif buy.vat_percent or _adds_fees(buy):
                fix = "set its includes_vat_percent, to 0 for a bare market price, and includes_per_kwh for any fees"
                questions.append(("do its prices already include VAT or fees?", fix))
        if self.stated.has_costs and self._fees_per_kwh() is None and "price" in roles:
            fix = 'set includes_per_kwh in that source, or holds = "buy" if that is your final price'
            questions.append(("how much does the entity add as additional costs?", fix))
        for side in ("buy", "sell"):
            if side in roles and getattr(self.tariff, side).grid_fee_per_kwh and self._grid_fee() is None:
                fix = "set includes_grid_fee in that source to true or false; until then hems adds the fee"
                questions.append((f"does its {side} price already include the grid fee?", fix))
        return questions

    def _fees_per_kwh(self) -> float | None:
        return getattr(self.source, "includes_per_kwh", None)

    def _grid_fee(self) -> bool | None:
        return getattr(self.source, "includes_grid_fee", None)


def _adds_fees(formula: Formula) -> bool:
    return bool(formula.markup_per_kwh or formula.levies_per_kwh or formula.grid_fee_per_kwh)


def _first_values(node: Any, depth: int) -> dict[str, Any]:
    """Every key, however deep, with its outermost value. Of a list only the first entry is looked at."""
    if depth > _MAX_DEPTH or not node or not isinstance(node, dict | list):
        return {}
    if isinstance(node, list):
        return _first_values(node[0], depth + 1)
    values: dict[str, Any] = {}
    for child in node.values():
        values |= _first_values(child, depth + 1)
    return values | node
