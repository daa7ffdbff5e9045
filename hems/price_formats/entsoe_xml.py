"""Day-ahead prices in ENTSO-E's XML."""

import re
from datetime import datetime
from xml.etree.ElementTree import Element, ParseError

from defusedxml.ElementTree import fromstring

from hems.model.errors import InputError
from hems.model.prices import PriceSeries
from hems.price_formats.slots import Slot, overlaid, series_of

_RESOLUTIONS_S = {"PT15M": 900, "PT30M": 1800, "PT60M": 3600, "PT1H": 3600}
_MAX_SLOTS = 200_000


def prices_in_xml(text: str | bytes) -> PriceSeries:
    """Only the coupled auction counts. "No matching data" gives an empty series."""
    try:
        root = fromstring(text)
        if root.tag.endswith("Acknowledgement_MarketDocument"):
            reason = root.findtext("{*}Reason/{*}text", "no reason given")
            if "No matching data" not in reason:
                raise InputError(f"ENTSO-E refused: {reason[:200]}")
        elif not root.tag.endswith("Publication_MarketDocument"):
            raise InputError("it is XML, but not an ENTSO-E price document")
        by_resolution: dict[int, list[Slot]] = {}
        currency = None
        for series in filter(_is_coupled_day_ahead, root.findall("{*}TimeSeries")):
            currency = series.findtext("{*}currency_Unit.name", "EUR").strip()
            for period in series.findall("{*}Period"):
                step_s = _RESOLUTIONS_S[period.findtext("{*}resolution", "").strip()]
                slots = by_resolution.setdefault(step_s, [])
                slots += _slots(
                    period, step_s, series.findtext("{*}curveType", "").strip() == "A03", _MAX_SLOTS - len(slots)
                )
    except (ParseError, ValueError, KeyError, LookupError) as error:
        raise InputError(f"it is not a valid ENTSO-E price document: {str(error)[:100]}") from None
    finest_last = [series_of(slots, currency) for _, slots in sorted(by_resolution.items(), reverse=True)]
    return overlaid([series_of([], currency), *finest_last])


def has_second_auction(reply: bytes) -> bool:
    """EXAA's, which closes earlier and has other prices."""
    return bool(re.search(rb"AttributeInstanceComponent\.position>\s*2", reply))


def _is_coupled_day_ahead(series: Element) -> bool:
    auction = series.findtext("{*}classificationSequence_AttributeInstanceComponent.position", "1")
    return auction.strip() == "1" and series.findtext("{*}contract_MarketAgreement.type", "A01").strip() == "A01"


def _slots(period: Element, step_s: int, omits_repeats: bool, room: int) -> list[Slot]:
    start_s, end_s = (
        datetime.fromisoformat(period.findtext(f"{{*}}timeInterval/{{*}}{name}", "").strip()).timestamp()
        for name in ("start", "end")
    )
    count = int((end_s - start_s) // step_s)
    if count > room:
        raise InputError(f"it has more than the limit of {_MAX_SLOTS} prices")
    points = {
        int(point.findtext("{*}position", "")): float(point.findtext("{*}price.amount", "")) / 1000
        for point in period.findall("{*}Point")
    }
    slots: list[Slot] = []
    price = None
    for i in range(count):
        price = points.get(i + 1, price if omits_repeats else None)
        slots.append((start_s + i * step_s, start_s + (i + 1) * step_s, price))
    return slots
