"""What a column holds, told from its name in English, German or Dutch."""

import re
import unicodedata
from dataclasses import dataclass, replace

from hems.files.hints import Hints
from hems.model.errors import InputError

ENERGY_ROLES = ("net", "grid", "import", "export", "load", "pv", "battery", "charge", "discharge")
PRICE_ROLES = ("price", "buy", "sell")
ROLES = (*ENERGY_ROLES, "-grid", "-battery", *PRICE_ROLES, "ignore")
UNSIGNED_BATTERY = "battery of unknown sign"

KW_PER_UNIT = {"w": 1e-3, "kw": 1.0, "mw": 1e3}
KWH_PER_UNIT = {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3}

_IRRELEVANT = (
    r"\b(gas|water|wasser|m3|soc|volt\w*|spannung|current|ampere|frequen\w*|temp\w*|cost|costs|kosten|status|qualit\w*"
    r"|reactive|blind\w*|k?varh?|apparent|forecast|prognose|self|eigenverbr\w*"
    r"|direkt\w*|direct\w*|autark\w*|max|min|peak (?=demand)"
    r"|ersatzwert|co2|v|hz|ohm)\b|%"
)
_ROLE_WORDS = (
    ("net", r"\bnet ?load|nettolast|residual"),
    ("discharge", r"discharg|entlad|ontla(a)?d|(from|aus|uit) (der |de )?batter|batter\w* out"),
    (
        "charge",
        r"\bcharg|\b(be|batterie|speicher)?lad(ung|en|e)|\b(op|ge)la(a)?d"
        r"|(to|in|naar) (die |de )?batter|batter\w* in\b",
    ),
    (UNSIGNED_BATTERY, r"batter|speicher|\baccu|\bakku|powerwall"),
    (
        "export",
        r"export|feed ?in|fed in|einspeis|eingespeist|teruglever|teruggelever|\bterug|return|injecti|\bto (the )?grid"
        r"|ins netz|uberschuss|\bsold|\b2 8 \d|grid ms (tot|abs) wh out|\boutgoing",
    ),
    (
        "import",
        r"import|bezug|bezogen|afname|\blevering|\bgeleverd|from (the )?grid"
        r"|(vom|aus dem) netz|purchas|\bbought|\b1 8 \d"
        r"|grid consum|grid ms (tot|abs) wh in|\bactive energy|\belectricity \d|\bdelivered|\bincoming",
    ),
    ("pv", r"\bpv|solar|produ[ck]|erzeug|generat|ertrag|yield|opwek|opbrengst|\bzon|photovolt|metering tot wh out"),
    ("load", r"\bload|consum|verbrauch|verbruik|\blast(gang)?\b|\busage|\bdemand|\b(house|home)\b"),
    ("grid", r"\bgrid\b(?! ms)|\bnetz|\bnet\b|\bnetto|saldo"),
    ("import", r"za(e)?hlerstand|meterstand|meter reading"),
)
_COUNTER = r"za(e)?hlerstand|meterstand|meter reading|counter|cumulati|kumuli|lifetime|tot wh"
_PART = (
    r"\b(?:t|l|tariff?|tarief|electricity|phase|fase|string|mppt|pv|[12] 8) ?([1-4abc])\b"
    r"|\b(ht|nt|hochtarif|niedertarif|einheitstarif|dag|nacht|dal|piek|normaal"
    r"|laag|hoog|day|night|off ?peak|peak|low|high|normal)\b"
    r"|\b([abc1-4])$"
)
_PRICE_WORDS = r"price|preis|prijs|\brate\b|\b(buy|sell)\b"
_CURRENCIES = {"€": "EUR", "euro": "EUR", "£": "GBP", "$": "USD", "p": "GBP", "pence": "GBP", "rp": "CHF"}
_MONEY = r"€|£|\$|\b(?:euro?|gbp|usd|chf|sek|nok|dkk|pln|czk|huf|ct|cents?|c|p|pence|rp|ore)\b"
_HUNDREDTHS = ("ct", "cent", "cents", "c", "p", "pence", "rp", "ore")


@dataclass(frozen=True, slots=True)
class Meaning:
    role: str | None = None
    unit: str | None = None
    """A key of `KW_PER_UNIT` or `KWH_PER_UNIT`; for a price, the energy that it is for."""
    sign: int = 1
    part: str = ""
    """The tariff or phase, where the column is one of several to be added up."""
    is_counter: bool = False
    money: str | None = None
    is_chosen: bool = False

    @property
    def currency(self) -> str | None:
        if self.money in _CURRENCIES:
            return _CURRENCIES[self.money]
        return None if self.money is None or self.money in _HUNDREDTHS else self.money.upper()

    @property
    def price_factor(self) -> float:
        """To whole currency units per kWh."""
        return (0.01 if self.money in _HUNDREDTHS else 1.0) / KWH_PER_UNIT[self.unit or "kwh"]


def words_of(name: str) -> str:
    """Lower case, without accents or punctuation, and with `camelCase` taken apart."""
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z])(?=kWh?\b)|(?<=Wh)(?=[A-Z])", " ", name)
    name = unicodedata.normalize("NFKD", name.lower().replace("ø", "o"))
    words = " ".join(re.findall(r"[a-z0-9]+|[€£$%]", "".join(c for c in name if not unicodedata.combining(c))))
    return re.sub(r"\b(k|m|kilo) (wh?|watts?)\b", r"\1\2", words)


def meaning_of(name: str, hints: Hints) -> Meaning:
    words = words_of(name)
    unit, money = _unit_and_money(words)
    if "dutch users" in words:  # DSMR-reader's registers, which are always in kWh.
        unit = "kwh"
    role = _role(words, is_price=bool(money and unit in KWH_PER_UNIT))
    parts = re.search(_PART, re.sub(r" [km]?wh?\b", "", words))
    part = next(filter(None, parts.groups())) if parts else ""
    meaning = Meaning(role, unit, 1, part, bool(re.search(_COUNTER, words)), money)
    if unit is None and hints.unit:
        unit, money = _unit_and_money(words_of(hints.unit))
        if unit is None:
            raise InputError(f"--unit {hints.unit!r} is unknown; use W, kW, Wh, kWh or a price such as EUR/MWh")
        meaning = replace(meaning, unit=unit, money=money)
    return meaning


def chosen_meanings(names: list[str], hints: Hints) -> list[Meaning]:
    """The meaning of each column, after `--column`. A whole name wins over a part of one."""
    meanings = [meaning_of(name, hints) for name in names]
    for wanted, role in hints.columns:
        exact = [i for i, name in enumerate(names) if name.casefold() == wanted.casefold()]
        for i in exact or [i for i, name in enumerate(names) if wanted.casefold() in name.casefold()]:
            sign = -1 if role.startswith("-") else 1
            meanings[i] = replace(
                meanings[i], role=None if role == "ignore" else role.lstrip("-"), sign=sign, is_chosen=True
            )
    return meanings


def _unit_and_money(words: str) -> tuple[str | None, str | None]:
    words = re.sub(r"watts? ?(hours?|stunden?|uur)", "wh", words).replace("kilowh", "kwh").replace("megawh", "mwh")
    words = re.sub(r"\b(kw|mw|w) h\b", r"\1h", words)
    units = re.findall(r"\b([km]?wh?|(?:kilo)?watts?)\b", words)
    unit = units[-1].replace("kilo", "k").replace("watts", "w").replace("watt", "w") if units else None
    monies = [
        money for money in re.findall(_MONEY, words) if len(money) > 1 or not money.isalpha() or f"{money} kwh" in words
    ]
    hundredths = [money for money in monies if money in _HUNDREDTHS]
    return unit, next(iter(hundredths or monies), None)


def _role(words: str, is_price: bool) -> str | None:
    if is_price or re.search(_PRICE_WORDS, words):
        if re.search(r"\bsell|export|feed ?in|einspeis|verkauf|teruglever|verkoop|vergutung", words):
            return "sell"
        return "buy" if re.search(r"\bbuy|import|bezug|\bkauf|einkauf|afname|inkoop|retail", words) else "price"
    if re.search(_IRRELEVANT, words) and not re.search(r"current (power|consum)", words):
        return None
    if words == "battery kw":
        return "battery"
    return next((role for role, pattern in _ROLE_WORDS if re.search(pattern, words)), None)
