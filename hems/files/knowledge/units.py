"""The unit that a name or a cell states."""

import re

from hems.files.knowledge.words import words_of

KW_PER_UNIT = {"w": 1e-3, "kw": 1.0, "mw": 1e3}
KWH_PER_UNIT = {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3}
HUNDREDTHS = ("ct", "cent", "cents", "c", "p", "pence", "rp", "ore")

_OWN = r"[km]?wh?"
_FOREIGN = (
    r"[km]?va(?:r?h|r)?|[km]? ?ohms?|hz|m3|m2|deg ?[cf]|pct|percent|%|volts?|amps?|amperes?|k?wp|ah|[mg]j|therms?|ccf"
)
_FOREIGN_LETTERS = r"\b([km]?v)\b|. (m?a)(?: l[123])?$|^(l)$"
"""These are also words and phases, so they count only where no unit of energy or power is named."""
_MONEY = r"€|£|\$|\b(?:euro?|gbp|usd|chf|sek|nok|dkk|pln|czk|huf|ct|cents?|c|p|pence|rp|ore)\b"


def unit_in(name: str) -> str | None:
    """A key of `KW_PER_UNIT` or `KWH_PER_UNIT`."""
    last = _last_unit(name)
    return last if re.fullmatch(_OWN, last) else None


def foreign_unit_in(name: str) -> str | None:
    """A unit that measures neither energy nor power, such as volts or VA."""
    if last := _last_unit(name):
        return None if unit_in(name) else last
    letters = re.search(_FOREIGN_LETTERS, words_of(name))
    if letters and not re.search(r"\b(phase|fase|phs|channel) a$", words_of(name)):
        return next(filter(None, letters.groups()))
    return "a" if re.search(r"[\[(]A[\])]", name) else None


def money_in(name: str) -> str | None:
    words = words_of(name)
    found = [one for one in re.findall(_MONEY, words) if len(one) > 1 or not one.isalpha() or f"{one} kwh" in words]
    if not re.search(r"/|\b(per|pro|je)\b|price|preis|prijs|rate", f"{name} {words}"):
        found = [one for one in found if one not in ("c", "p")]  # Phase C, or P for power.
    return next((one for one in found if one in HUNDREDTHS), found[0] if found else None)


def is_unit(cell: str) -> bool:
    """Whether that is all that the cell says."""
    return bool(
        re.fullmatch(r"[\[(].*[\])]|\S+ ?/ ?[kM]Wh", cell)
        or re.fullmatch(rf"(in )?({_OWN}|{_FOREIGN}|w m2|[km]?v|m?a|l|€|eur)", words_of(cell))
    )


def spelled(unit: str) -> str:
    return unit.replace("w", "W").replace("m", "M")


def _last_unit(name: str) -> str:
    units: list[str] = re.findall(rf"(?<!\S)({_OWN}|{_FOREIGN})(?!\S)", words_of(name))
    return units[-1] if units else ""
