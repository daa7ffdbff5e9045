"""What a name says that its column holds."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

from hems.files.knowledge.obis import obis_in
from hems.files.knowledge.units import HUNDREDTHS, KWH_PER_UNIT, foreign_unit_in, money_in, unit_in
from hems.files.knowledge.words import FLOW_TOPICS, pattern, says, words_of

UNSIGNED_BATTERY = "battery of unknown sign"
EXTRA = "extra"
"""The role of energy or power that is no term of the net load, but may explain why the terms disagree."""

_ROLE_BY_TOPIC = {"battery": UNSIGNED_BATTERY, "reading": "import"}
_CURRENCIES = {"€": "EUR", "euro": "EUR", "£": "GBP", "$": "USD", "p": "GBP", "pence": "GBP", "rp": "CHF"}
_NUMBERED_PART = r"\b(?:t|l|tariff?|tarief|rate|electricity|phase|fase|string|mppt|pv) ?([1-4abc])\b"
_PLACES = ("generator", "appliance", "battery", "pv", "consumers", "grid")


@dataclass(frozen=True, slots=True)
class Meaning:
    role: str | None = None
    unit: str | None = None
    """A key of `KW_PER_UNIT` or `KWH_PER_UNIT`; for a price, the energy that it is for."""
    sign: int = 1
    part: str = ""
    """The tariff, phase or device, where the column is one of several to be added up."""
    route: tuple[str, str] | None = None
    """From where to where, as in "PV to battery"."""
    money: str | None = None
    bar: str | None = None
    """Why it is never used, whatever the flags say."""
    is_known: bool = False
    """Its name was understood, even if as something of no use."""
    is_counter: bool = False
    is_share: bool = False
    """Only a part of what the home or its meter took."""
    is_spare: bool = False
    is_blank_zero: bool = False
    is_chosen: bool = False
    is_unit_chosen: bool = False

    @property
    def flag_role(self) -> str:
        """Its role as --column writes it."""
        return "-" * (self.sign < 0) + ("battery" if self.role == UNSIGNED_BATTERY else self.role or "ignore")

    @property
    def currency(self) -> str | None:
        if self.money in _CURRENCIES:
            return _CURRENCIES[self.money]
        return None if self.money is None or self.money in HUNDREDTHS else self.money.upper()

    @property
    def price_factor(self) -> float:
        """To whole currency units per kWh."""
        return (0.01 if self.money in HUNDREDTHS else 1.0) / KWH_PER_UNIT[self.unit or "kwh"]


@lru_cache(maxsize=4096)
def meaning_of(name: str) -> Meaning:
    plain = Meaning(None, unit_in(name), part=_part(name), money=money_in(name), is_counter=says("counter", name))
    known = replace(plain, is_known=True)
    if role := _price_role(name, plain):
        return replace(known, role=role)
    if foreign := foreign_unit_in(name) or (plain.unit is None and plain.money):
        return replace(known, bar=f"its unit, {foreign!r}, is neither energy nor power")
    obis = obis_in(name)
    if says("medium", name) or says("irrelevant", name) or (obis and not obis.role):
        return known
    is_share = says("share", name) or says("appliance", name)
    if obis:
        return replace(known, role=obis.role, part=obis.part or plain.part, is_share=is_share)
    if says("appliance", name):
        return replace(known, role=None if _route(name) else "load", is_share=True)
    if route := _route(name):
        return replace(known, route=route, part=" to ".join(route))
    role = _flow_role(name)
    return replace(plain, role=role, is_share=is_share, is_known=bool(role) or is_share)


def _price_role(name: str, meaning: Meaning) -> str | None:
    is_per_energy = meaning.unit in KWH_PER_UNIT and (meaning.money or re.search(r"(?i)(/|per)[ _]?[km]wh", name))
    is_trade = (says("buy", name) or says("sell", name)) and meaning.unit is None
    if not (is_per_energy or is_trade or says("price", name)):
        return None
    if says("sell", name) or says("export", name):
        return "sell"
    return "buy" if says("buy", name) or says("import", name) else "price"


def _flow_role(name: str) -> str | None:
    if words_of(name) == "battery kw":
        return "battery"
    if says("battery", name) and (says("export", name) or says("import", name)) and not says("charge", name):
        return "discharge" if says("discharge", name) else UNSIGNED_BATTERY
    topic = next((topic for topic in FLOW_TOPICS if says(topic, name)), None)
    if topic in (None, "grid") and (says("buy", name) or says("sell", name)):
        return "import" if says("buy", name) else "export"
    return topic and _ROLE_BY_TOPIC.get(topic, topic)


def _route(name: str) -> tuple[str, str] | None:
    halves = re.split(rf" (?:{pattern('to')}) ", words_of(name), maxsplit=1)
    places = [next((place for place in _PLACES if says(place, half)), None) for half in halves]
    return (places[0], places[1]) if len(places) == 2 and places[0] and places[1] and places[0] != places[1] else None


def _part(name: str) -> str:
    words = re.sub(r" [km]?wh?\b", "", words_of(name))
    found = re.search(rf"{_NUMBERED_PART}|\b({pattern('tariff')})\b|\b([abc1-4])$", words)
    return next(filter(None, found.groups())) if found else ""
