"""Prices in the JSON of Energy-Charts, aWATTar, Tibber, Octopus, Nord Pool and Home Assistant."""

import re
from collections.abc import Iterator
from datetime import datetime, tzinfo
from typing import Any

from hems.model.errors import InputError
from hems.model.prices import PriceSeries
from hems.price_formats.slots import LAST_INSTANT_S, Slot, series_of
from hems.price_formats.units import price_unit

_START_KEYS = (
    "start",
    "start_time",
    "startsAt",
    "start_timestamp",
    "valid_from",
    "deliveryStart",
    "time",
    "timestamp",
    "from",
    "hour",
)
_END_KEYS = ("end", "end_time", "end_timestamp", "valid_to", "deliveryEnd", "till", "to")
_UNIT_BY_PRICE_KEY = {
    "price_per_kwh": "per kWh",
    "price_ct_per_kwh": "ct/kWh",
    "price_eur_per_mwh": "EUR/MWh",
    "marketprice": "EUR/MWh",
    "entryPerArea": "per MWh",
    "total": "per kWh",
    "value_inc_vat": None,
    "value": None,
    "price": None,
}
_NO_PRICE = ("", "-", "n/a", "none", "null", "unknown", "unavailable")
_MAX_DEPTH = 10


def prices_in_json(document: Any, zone: tzinfo | None = None, unit: str | None = None) -> PriceSeries:
    """Every list of objects with a start and a price counts, however deep. The result may be empty."""
    slots: list[Slot] = []
    currency = None
    try:
        for item, context in _items(document, {}, 0):
            key = next(key for key in _UNIT_BY_PRICE_KEY if key in item)
            own_unit = price_unit(_unit(key, item, context, unit))
            stated = item.get("currency", context.get("currency"))
            currency = stated if isinstance(stated, str) and len(stated) == 3 else own_unit.currency or currency
            start = next(item[key] for key in _START_KEYS if key in item)
            end = next((item[key] for key in _END_KEYS if item.get(key)), None)
            if item.get("valid_to", "") is None:  # Until further notice, or until the next rate.
                end = LAST_INSTANT_S
            price = _price(item[key])
            slots.append(
                (
                    _instant_s(start, zone),
                    end and _instant_s(end, zone),
                    None if price is None else price * own_unit.factor,
                )
            )
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"a price entry is malformed: {str(error)[:100]}") from None
    return series_of(slots, currency)


def _items(node: Any, context: dict[str, Any], depth: int) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """Each price entry, with the plain values of the objects around it."""
    if depth > _MAX_DEPTH:
        return
    if isinstance(node, list):
        for child in node:
            yield from _items(child, context, depth + 1)
    elif isinstance(node, dict):
        if "unix_seconds" in node:
            for start, price in zip(
                node["unix_seconds"] or [], node.get("price") or [], strict=bool(node.get("price"))
            ):
                yield {"start": start, "price_eur_per_mwh": price}, context
        elif depth and any(key in node for key in _START_KEYS) and any(key in node for key in _UNIT_BY_PRICE_KEY):
            if node.get("payment_method") != "NON_DIRECT_DEBIT":
                yield node, context
        else:
            context = context | {key: value for key, value in node.items() if not isinstance(value, dict | list)}
            for key, child in node.items():
                if not (key == "raw_tomorrow" and context.get("tomorrow_valid") is False):
                    yield from _items(child, context, depth + 1)


def _unit(key: str, item: dict[str, Any], context: dict[str, Any], given: str | None) -> str:
    if key == "value_inc_vat":  # Octopus's own API counts in pence, and its Home Assistant integration in pounds.
        return "p/kWh" if "valid_from" in item else "GBP/kWh"
    stated = _UNIT_BY_PRICE_KEY[key] or given or context.get("unit_of_measurement") or context.get("unit")
    if not stated:
        raise InputError("its prices have no unit; give one such as EUR/kWh with --unit, or with `unit` in the config")
    return f"ct {stated}" if context.get("price_in_cents") is True else str(stated)


def _price(value: Any) -> float | None:
    if isinstance(value, dict):
        if len(value) != 1:
            raise InputError(f"it has prices for {len(value)} areas; export one")
        (value,) = value.values()
    if isinstance(value, bool):
        raise TypeError(f"{value} is not a price")
    return None if str(value).strip().lower() in _NO_PRICE else float(value)


def _instant_s(value: Any, zone: tzinfo | None) -> float:
    if isinstance(value, str) and re.fullmatch(r"\d{10}(\d{3}|\.\d+)?", value):
        value = float(value)
    if isinstance(value, int | float):
        return float(value / 1000 if value > 1e11 else value)
    moment = datetime.fromisoformat(value)
    if moment.tzinfo is None and zone is None:
        raise InputError("its times have no time zone; give it with --timezone")
    return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()
