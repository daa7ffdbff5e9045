"""One request, or one run of pages, to each price service."""

import time
from datetime import tzinfo
from typing import Any

from hems.config import tariff as config
from hems.model.json_text import parse_json
from hems.model.prices import PriceSeries
from hems.model.time import iso
from hems.price_formats.entsoe_xml import has_second_auction, prices_in_xml
from hems.price_formats.json_lists import prices_in_json
from hems.price_formats.slots import overlaid
from hems.system import late_log
from hems.system.fetch import TOKEN_REFUSED, FetchError, fetch
from hems.tariff.answer import Answer

_EIC_CODES = {
    "DE-LU": "10Y1001A1001A82H",
    "AT": "10YAT-APG------L",
    "NL": "10YNL----------L",
    "BE": "10YBE----------2",
    "FR": "10YFR-RTE------C",
}
_TIBBER_QUERY = """{ viewer { homes { id currentSubscription { priceInfo(resolution: QUARTER_HOURLY) {
    today { startsAt total energy currency } tomorrow { startsAt total energy currency } } } } } }"""
_MAX_PAGES = 10


def ask(source: config.ServiceSource, start_s: int, end_s: int, zone: tzinfo) -> Answer:
    """What the service has for a period, which may be nothing. Raises `HemsError`."""
    match source:
        case config.EnergyChartsSource():
            return _energy_charts(source, start_s, end_s)
        case config.AwattarSource():
            reply = fetch(source.url, {"start": start_s * 1000, "end": end_s * 1000})
            return Answer({"price": prices_in_json(parse_json(reply), zone)})
        case config.EntsoeSource():
            return _entsoe(source, start_s, end_s)
        case config.TibberSource():
            return _tibber(source)
        case config.OctopusSource():
            return Answer({source.holds: _octopus(source, start_s, end_s)})


def _energy_charts(source: config.EnergyChartsSource, start_s: int, end_s: int) -> Answer:
    try:
        reply = parse_json(fetch(source.url, {"bzn": source.bidding_zone, "start": start_s, "end": end_s}))
    except FetchError as error:
        if error.status == 404:  # Its way to say that the period has no prices, also during an outage.
            return Answer({}, "HTTP 404, no prices for these days")
        raise
    if isinstance(reply, dict) and reply.get("deprecated"):
        late_log.warning("Energy-Charts will retire this endpoint; add a second price source")
    return Answer({"price": prices_in_json(reply)})


def _entsoe(source: config.EntsoeSource, start_s: int, end_s: int) -> Answer:
    area = _EIC_CODES.get(source.bidding_zone, source.bidding_zone)
    query = {
        "securityToken": config.token_of(source),
        "documentType": "A44",
        "in_Domain": area,
        "out_Domain": area,
        "contract_MarketAgreement.type": "A01",
        "periodStart": time.strftime("%Y%m%d%H%M", time.gmtime(start_s)),
        "periodEnd": time.strftime("%Y%m%d%H%M", time.gmtime(end_s)),
    }
    try:
        reply = fetch(source.url, query)
    except FetchError as error:
        if error.status in (401, 403):
            raise FetchError(f"HTTP {error.status}: {TOKEN_REFUSED}", error.status) from None
        if error.status != 400 or b"Acknowledgement_MarketDocument" not in error.body:
            raise
        reply = error.body
    series = prices_in_xml(reply)
    if has_second_auction(reply):
        return Answer({"price": series}, "it lacks the coupled auction's prices, and the second auction's are not used")
    return Answer({"price": series}, None if len(series.start_s) else "no matching data found")


def _tibber(source: config.TibberSource) -> Answer:
    try:
        reply = parse_json(fetch(source.url, token=config.token_of(source), json={"query": _TIBBER_QUERY}))
    except FetchError as error:
        if b"UNAUTHENTICATED" in error.body:
            raise FetchError(f"HTTP {error.status}: {TOKEN_REFUSED}", error.status) from None
        raise
    try:
        if errors := reply.get("errors"):
            code = errors[0].get("extensions", {}).get("code", "an unnamed error")
            raise FetchError(TOKEN_REFUSED if code == "UNAUTHENTICATED" else f"Tibber answered {str(code)[:60]}")
        viewer = reply["data"]["viewer"]
        homes = [home for home in viewer.get("homes") or [viewer.get("home")] if home and home["currentSubscription"]]
        homes = [home for home in homes if source.home_id in (None, home.get("id"))]
        if len(homes) != 1:
            raise FetchError(f"the account has {len(homes)} such homes with a contract; set home_id to one")
        days = homes[0]["currentSubscription"]["priceInfo"]
        entries: list[Any] = [*days["today"], *(days.get("tomorrow") or [])]
        wholesale = [entry | {"total": entry.get("energy")} for entry in entries]
    except (KeyError, TypeError, AttributeError):
        raise FetchError("Tibber's reply has an unknown form") from None
    return Answer({"buy": prices_in_json(entries), "price": prices_in_json(wholesale)})


def _octopus(source: config.OctopusSource, start_s: int, end_s: int) -> PriceSeries:
    root, tariff = source.url.rstrip("/"), f"E-1R-{source.product}-{source.region}"
    url = f"{root}/products/{source.product}/electricity-tariffs/{tariff}/standard-unit-rates/"
    query: dict[str, object] | None = {"period_from": iso(start_s), "period_to": iso(end_s), "page_size": 1500}
    pages = []
    for _ in range(_MAX_PAGES):
        reply = parse_json(fetch(url, query))
        pages.append(prices_in_json(reply))
        following = reply.get("next") if isinstance(reply, dict) else None
        if not following:
            return overlaid(pages)
        if not str(following).startswith(f"{root}/"):
            raise FetchError("the next page is on another server")
        url, query = following, None
    raise FetchError(f"the reply has more than {_MAX_PAGES} pages")
