"""Prices taken apart, as `hems prices` prints them."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from hems.model.arrays import Floats
from hems.model.errors import HemsError
from hems.model.time import HOUR_S, iso
from hems.tariff.retail import Parts
from hems.tariff.tariff import ESTIMATE, Tariff

_PARTS = ("energy", "markup", "levies", "grid_fee", "vat", "total")


def slots_of(tariff: Tariff, start_s: float, end_s: float) -> list[dict[str, Any]]:
    """Those that have both prices. Equal neighbours within an hour are one."""
    edges_s, sides = _parts(tariff, start_s, end_s)
    columns = {side: {name: getattr(parts, name).round(6).tolist() for name in _PARTS} for side, parts in sides.items()}
    slots: list[tuple[float, float, dict[str, Any]]] = []
    for i, (from_s, to_s) in enumerate(pairwise(edges_s.tolist())):
        slot: dict[str, Any] = {
            side: {name: values[i] + 0.0 for name, values in parts.items()} for side, parts in columns.items()
        }
        slot["estimated"] = any(bool(parts.estimated[i]) for parts in sides.values())
        if slots and from_s % HOUR_S and slots[-1][1:] == (from_s, slot):
            slots[-1] = slots[-1][0], to_s, slot
        elif not math.isnan(slot["buy"]["total"] + slot["sell"]["total"]):
            slots.append((from_s, to_s, slot))
    return [
        {"start": iso(from_s), "end": iso(to_s), **slot, "source": _source(tariff, from_s, slot["estimated"])}
        for from_s, to_s, slot in slots
    ]


def hour_of(tariff: Tariff, start_s: float) -> dict[str, Any]:
    """The means over one hour, from what the source gave to the total."""
    edges_s, sides = _parts(tariff, start_s, start_s + HOUR_S)
    seconds = np.diff(edges_s.clip(start_s, start_s + HOUR_S))
    inside, times_s = seconds > 0, edges_s[:-1]

    def mean(values: Floats) -> float:
        return round(float(np.average(values[inside], weights=seconds[inside])), 6) + 0.0

    estimated = any(bool(parts.estimated[inside].any()) for parts in sides.values())
    hour: dict[str, Any] = {"start": iso(start_s), "end": iso(start_s + HOUR_S), "from_supplier": False}
    for side, parts in sides.items():
        hour[side] = {name: mean(getattr(parts, name)) for name in _PARTS}
        if math.isnan(hour[side]["total"]):
            raise HemsError(f"a part of the hour from {iso(start_s)} has no price; list it with --from")
        feed = tariff.feed_at(side, start_s)
        for role in (side, "price"):
            # A window, or a fixed rate, may stand in place of the source's price.
            if feed and role in feed.market and mean(feed.market[role].at(times_s)) == hour[side]["energy"]:
                given = mean(feed.given[role].at(times_s))
                hour[side] |= {"given": given, "taken_out": round(given - hour[side]["energy"], 6)}
                hour["from_supplier"] |= role == side
                break
    return hour | {"estimated": estimated, "source": _source(tariff, start_s, estimated)}


def _parts(tariff: Tariff, start_s: float, end_s: float) -> tuple[Floats, dict[str, Parts]]:
    edges_s, buy, sell = tariff.retail.parts(tariff.market, start_s, end_s)
    return edges_s, {"buy": buy, "sell": sell}


def _source(tariff: Tariff, time_s: float, is_estimated: bool) -> str | None:
    source = tariff.source_at(time_s)
    return None if source == ESTIMATE and not is_estimated else source
