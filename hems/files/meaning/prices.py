"""Prices in the columns of a table, or in a document."""

import numpy as np

from hems.files.account import Fate
from hems.files.hints import PRICE_ROLES, Hints
from hems.files.knowledge.units import KWH_PER_UNIT
from hems.files.knowledge.words import words_of
from hems.files.meaning.columns import Column
from hems.model.errors import InputError
from hems.model.json_text import parse_json
from hems.model.prices import PriceSeries
from hems.model.spacing import slot_lengths_s
from hems.price_formats.entsoe_xml import prices_in_xml
from hems.price_formats.json_lists import prices_in_json
from hems.price_formats.slots import series_of

_COUNTRY_BY_ZONE = {
    "Europe/Berlin": ("deutschland", "germany"),
    "Europe/Luxembourg": ("deutschland", "germany"),
    "Europe/Vienna": ("osterreich", "austria"),
    "Europe/Amsterdam": ("niederlande", "netherlands"),
    "Europe/Brussels": ("belgien", "belgium"),
    "Europe/Paris": ("frankreich", "france"),
    "Europe/Zurich": ("schweiz", "switzerland"),
}


def prices_in_columns(columns: list[Column], hints: Hints, notes: list[str]) -> dict[str, PriceSeries]:
    """By role: "price", or "buy" and "sell"."""
    prices = {}
    for role in PRICE_ROLES:
        if candidates := [column for column in columns if column.meaning.role == role]:
            column = _choose(candidates, hints, notes)
            meaning = column.meaning
            if meaning.unit not in KWH_PER_UNIT:
                raise InputError(
                    f"{column.name!r} has no unit; give one such as EUR/kWh, ct/kWh or EUR/MWh with --unit"
                )
            start_s = column.times_s
            if column.labels_end:
                start_s = start_s - slot_lengths_s(-start_s[::-1])[::-1]
            per_kwh = column.values * meaning.price_factor
            slots = [
                (start, None, None if np.isnan(price) else price)
                for start, price in zip(start_s.tolist(), per_kwh.tolist(), strict=True)
            ]
            prices[role] = series_of(slots, meaning.currency)
            column.ledger.mark(column.lines[np.isfinite(per_kwh)], Fate.USED)
            notes.append(f"{column.name!r} is the {role.removesuffix('price')} price".replace("  ", " "))
    return prices


def prices_in_document(text: str, hints: Hints, notes: list[str]) -> PriceSeries:
    series = prices_in_xml(text) if text.startswith("<") else prices_in_json(parse_json(text), hints.zone, hints.unit)
    if not len(series.start_s):
        raise InputError("it has no prices: no entry has both a start time and a price")
    notes.append(f"{len(series.start_s)} prices in {series.currency or 'an unnamed currency'}")
    return series


def _choose(candidates: list[Column], hints: Hints, notes: list[str]) -> Column:
    candidates = [column for column in candidates if column.meaning.is_chosen] or candidates
    if len(candidates) == 1:
        return candidates[0]
    countries = _COUNTRY_BY_ZONE.get(str(hints.zone), ())
    local = [column for column in candidates if words_of(column.name).startswith(countries)]
    if len(local) != 1:
        names = ", ".join(repr(column.name) for column in candidates[:20])
        raise InputError(
            f"it has several price columns ({names}); choose one with --column NAME={candidates[0].meaning.role}"
        )
    notes.append(
        f"of {len(candidates)} price columns, the one for {hints.zone} is used; --column NAME=price picks another"
    )
    return local[0]
