"""The commands that concern a load."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, tzinfo
from typing import Any

from hems.config.loads import LoadConfig
from hems.control.payloads import json_of, number_of, object_of, text_of
from hems.loads.needs import next_time_s
from hems.model.errors import InputError
from hems.model.settings import Order, Settings
from hems.model.time import DAY_S, iso

_MOST_KWH, _MOST_KW, _MOST_DAYS = 500, 100, 7


def with_need(settings: Settings, payload: bytes, loads: Sequence[LoadConfig], zone: tzinfo, now_s: float) -> Settings:
    """`energy_kwh` counts from now, and 0 ends the need. Without it, only the deadline moves."""
    load, document = _read(payload, loads, "energy_kwh", "by")
    present = next((order for order in settings.orders if order.load == load.name), None)
    if document.get("by") is not None:
        by_s = _deadline_s(document["by"], zone, now_s)
    else:
        by_s = present.by_s if present else next_time_s(load.ready_by, zone, now_s)
    if "energy_kwh" in document:
        order = Order(load.name, number_of(document["energy_kwh"], "energy_kwh", 0, _MOST_KWH), by_s, now_s)
    elif present:
        order = replace(present, by_s=by_s)
    else:
        raise InputError(f"{load.name} has no need whose deadline could move; give energy_kwh")
    others = tuple(other for other in settings.orders if other is not present)
    # A daily need is skipped by an order of nothing, so that one is kept.
    return replace(settings, orders=(*others, order) if order.energy_kwh or load.daily_kwh else others)


def measured_power(payload: bytes, loads: Sequence[LoadConfig]) -> tuple[str, float]:
    load, document = _read(payload, loads, "power_kw")
    # An idle meter reads a little below zero.
    return load.name, max(number_of(document.get("power_kw"), "power_kw", -0.1, min(2 * load.max_kw, _MOST_KW)), 0.0)


def _read(payload: bytes, loads: Sequence[LoadConfig], *keys: str) -> tuple[LoadConfig, dict[str, Any]]:
    """A bare number is the first key, and the only load need not be named."""
    if not loads:
        raise InputError("the config has no [[loads]]")
    value = json_of(text_of(payload))
    document = object_of(value if isinstance(value, dict) else {keys[0]: value}, ("load", *keys))
    name = document.get("load", loads[0].name if len(loads) == 1 else None)
    for load in loads:
        if name in (load.name, load.key):
            return load, document
    raise InputError(f"load must be one of {', '.join(load.name for load in loads)}")


def _deadline_s(value: object, zone: tzinfo, now_s: float) -> float:
    try:
        if re.fullmatch(r"\d?\d:\d\d(:\d\d)?", text := str(value)):
            return next_time_s(text.zfill(5 if text.count(":") == 1 else 8), zone, now_s)
        moment = datetime.fromisoformat(text)
        by_s = (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()
    except (ValueError, OverflowError):
        raise InputError('by must be a local time such as "07:00", or one such as "2025-06-03T07:00+02:00"') from None
    if not 0 < by_s - now_s <= _MOST_DAYS * DAY_S:
        raise InputError(f"by must lie within {_MOST_DAYS} days after {iso(now_s)}")
    return by_s
