"""Prices from Home Assistant: in the attributes of entities, or from the action of its own Nord Pool integration."""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta, tzinfo
from typing import Any

from hems.config.tariff import HomeAssistantSource, token_of
from hems.model.errors import HemsError
from hems.model.json_text import parse_json
from hems.model.prices import PriceSeries
from hems.price_formats.json_lists import prices_in_json
from hems.price_formats.slots import overlaid
from hems.system.fetch import FetchError, fetch
from hems.tariff.answer import Answer
from hems.tariff.included import Stated, stated_in
from hems.tariff.market import AUCTION_ZONE

_NORD_POOL_SENSOR = re.compile(r"sensor\.nord_pool_([a-z]{2,3}\d?)_")
_AUCTION_CLOSES_AT_HOUR = 12


def ask_home_assistant(source: HomeAssistantSource, now_s: float, zone: tzinfo, is_first: bool) -> Answer:
    """All under the role "price". Raises `HemsError` only if no entity has prices."""
    layers, faults, empty, forms = [], [], [], []
    for entity in source.entities:
        try:
            state = _state(source, entity)
            series = prices_in_json([state], zone, source.unit)
            if len(series.start_s):
                forms.append(stated_in(state))
            elif area := source.nord_pool_area or _nord_pool_area(entity):
                series = _nord_pool(source, entity, area, state, _days(now_s, is_first))
                forms.append(Stated(vat_percent=0))
            else:
                empty.append(entity)
            layers.append(series)
        except FetchError as error:
            if error.status != 404:
                raise
            faults.append(str(error))
    if not any(len(series.start_s) for series in layers):
        advice = "has no list of prices; for the built-in Nord Pool integration, set nord_pool_area"
        raise FetchError(next(iter(faults), f"{empty[0]} {advice}" if empty else "Nord Pool's action gave no prices"))
    remarks = faults + [f"{entity} has no prices" for entity in empty]
    return Answer({"price": overlaid(layers)}, next(iter(remarks), None), forms[0])


def _call(source: HomeAssistantSource, path: str, json: object = None) -> bytes:
    return fetch(f"{source.url.rstrip('/')}/api/{path}", token=token_of(source), json=json)


def _state(source: HomeAssistantSource, entity: str) -> dict[str, Any]:
    """An entity that is unavailable is as good as absent, whatever attributes it still shows."""
    try:
        state = parse_json(_call(source, f"states/{entity}"))
    except FetchError as error:
        if error.status == 404:
            raise FetchError(f"HTTP 404: there is no {entity}; check entities and url", 404) from None
        raise
    if not isinstance(state, dict) or not isinstance(state.setdefault("attributes", {}), dict):
        raise FetchError("the reply has an unknown form")
    if state.get("state") == "unavailable":
        raise FetchError(f"{entity} is unavailable", 404)
    return {"entity_id": entity} | state


def _nord_pool_area(entity: str) -> str | None:
    match = _NORD_POOL_SENSOR.match(entity)
    return match[1] if match else None


def _days(now_s: float, is_first: bool) -> list[date]:
    """Home Assistant passes a request for a day that it lacks on to Nord Pool, so tomorrow waits for the auction."""
    now = datetime.fromtimestamp(now_s, AUCTION_ZONE)
    offsets = (0, 1, -1) if is_first else (0, 1) if now.hour >= _AUCTION_CLOSES_AT_HOUR else (0,)
    return [now.date() + timedelta(offset) for offset in offsets]


def _nord_pool(
    source: HomeAssistantSource, entity: str, area: str, state: dict[str, Any], days: list[date]
) -> PriceSeries:
    """The action counts per MWh, in the currency that the sensor shows per kWh. Only the first day must succeed."""
    request = {"config_entry": _config_entry(source, entity), "areas": [area.upper()]}
    unit = str(state["attributes"].get("unit_of_measurement", "")).partition("/")[0] + "/MWh"
    replies = []
    for day in days:
        try:
            path = "services/nordpool/get_prices_for_date?return_response"
            replies.append(parse_json(_call(source, path, request | {"date": day.isoformat()})))
        except FetchError as error:
            if day == days[0]:
                raise FetchError(f"the action nordpool.get_prices_for_date failed: {error}", error.status) from None
    try:
        return prices_in_json([reply["service_response"][area.upper()] for reply in replies], unit=unit)
    except (KeyError, TypeError):
        raise FetchError(f"the action's reply has no prices for the area {area.upper()}") from None


def _config_entry(source: HomeAssistantSource, entity: str) -> str:
    """The list is open to any user. Where it does not settle the matter, a template tells the entity's own."""
    with suppress(HemsError, KeyError, TypeError, ValueError):
        (entry,) = parse_json(_call(source, "config/config_entries/entry?domain=nordpool"))
        return str(entry["entry_id"])
    with suppress(FetchError):
        reply = _call(source, "template", {"template": f"{{{{ config_entry_id('{entity}') }}}}"}).strip()
        if re.fullmatch(rb"\w{5,64}", reply):
            return reply.decode()
    raise FetchError(f"{entity} has no list of prices, and no Nord Pool integration was found whose action gives one")
