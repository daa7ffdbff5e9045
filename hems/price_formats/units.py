"""Units of price, such as "EUR/MWh", "ct/kWh" or "öre per kWh"."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from hems.model.errors import InputError

_KWH = {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3}
_HUNDREDTHS = {"p": "GBP", "pence": "GBP", "rp": "CHF"} | dict.fromkeys(("c", "ct", "cent", "cents", "ore"))
_WHOLE = {"€": "EUR", "euro": "EUR", "£": "GBP", "$": "USD"} | {
    code.lower(): code for code in ("EUR", "GBP", "USD", "CHF", "SEK", "NOK", "DKK", "PLN", "CZK", "HUF")
}


@dataclass(frozen=True, slots=True)
class PriceUnit:
    factor: float
    """To whole currency units per kWh."""
    currency: str | None


@lru_cache(maxsize=16)
def price_unit(text: str) -> PriceUnit:
    plain = unicodedata.normalize("NFKD", text.lower().replace("ø", "o"))
    plain = "".join(letter for letter in plain if not unicodedata.combining(letter))
    plain = re.sub(r"watts?[ -]?(hours?|stunden?|uur)", "wh", plain).replace("kilowh", "kwh").replace("megawh", "mwh")
    words = re.findall(r"[a-z]+|[€£$]", re.sub(r"\b(euro?)(?=c(en)?t)", r"\1 ", plain))
    energy = next((word for word in reversed(words) if word in _KWH), None)
    if energy is None:
        raise InputError(f"the unit {text[:40]!r} is unknown; use one such as EUR/kWh or EUR/MWh")
    currency = next(filter(None, (_WHOLE.get(word) or _HUNDREDTHS.get(word) for word in words)), None)
    return PriceUnit((0.01 if _HUNDREDTHS.keys() & words else 1.0) / _KWH[energy], currency)
