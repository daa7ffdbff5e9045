"""Stored JSON to values. An absent key takes its default; anything else unexpected raises `ValueError`."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import ConfigDict, TypeAdapter

from hems.model.load_status import Delivery
from hems.model.records import Ledger
from hems.model.settings import Settings
from hems.model.weather import Weather

# In a list, because only then does the ban on unknown keys reach plain dataclasses.
_LEDGER = TypeAdapter(list[Ledger], config=ConfigDict(extra="forbid"))
_SETTINGS = TypeAdapter(list[Settings], config=ConfigDict(extra="forbid"))
_DELIVERIES = TypeAdapter(dict[str, Delivery], config=ConfigDict(extra="forbid"))


def ledger_from(document: Mapping[str, Any]) -> Ledger:
    return _LEDGER.validate_python([document])[0]


def settings_from(document: Mapping[str, Any]) -> Settings:
    return _SETTINGS.validate_python([document])[0]


def deliveries_from(document: Mapping[str, Any]) -> dict[str, Delivery]:
    return _DELIVERIES.validate_python(document)


def document_from(name: str, text: str) -> Any:
    document = json.loads(text)
    if check := {"totals": ledger_from, "settings": settings_from, "deliveries": deliveries_from}.get(name):
        check(document)
    return document


def weather_from(issued_s: float, start_s: float, hours: str) -> Weather:
    try:
        irradiance_w_m2, temperature_c = np.array(json.loads(hours), dtype=float)
        if irradiance_w_m2.ndim != 1:
            raise ValueError("the weather is no pair of series")
        return Weather(float(issued_s), float(start_s), irradiance_w_m2, temperature_c)
    except (TypeError, OverflowError) as error:
        raise ValueError(error) from None
