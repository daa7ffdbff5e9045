"""Making a `PriceSeries` out of loose slots."""

from collections.abc import Iterable, Sequence

import numpy as np

from hems.model.errors import InputError
from hems.model.prices import PriceSeries
from hems.model.spacing import slot_lengths_s

Slot = tuple[float, float | None, float | None]
"""Start, end if it is stated, and price per kWh if there is one."""

LAST_INSTANT_S = 4.2e9
_MAX_PRICE_PER_KWH = 10_000


def series_of(slots: Iterable[Slot], currency: str | None) -> PriceSeries:
    """Sorted and without overlaps. Of two slots with one start the later counts; a missing price is a gap."""
    by_start: dict[float, Slot] = {}
    for slot in slots:
        if slot[2] is not None or slot[0] not in by_start:
            by_start[slot[0]] = slot
    start_s, end_s, per_kwh = np.array(sorted(by_start.values()), dtype=float).reshape(-1, 3).T
    if not len(start_s):
        return PriceSeries(start_s, end_s, per_kwh, currency)
    if not np.all((start_s >= 0) & (start_s < LAST_INSTANT_S)):
        raise InputError("a price has a time outside the years 1970 to 2100")
    if np.any(np.abs(per_kwh) > _MAX_PRICE_PER_KWH):
        raise InputError(f"a price is beyond {_MAX_PRICE_PER_KWH} per kWh; check its unit")
    end_s = np.where(end_s > start_s, end_s, start_s + slot_lengths_s(start_s))
    end_s = np.minimum(end_s, np.append(start_s[1:], np.inf))
    known = np.isfinite(per_kwh)
    return PriceSeries(start_s[known], end_s[known], per_kwh[known], currency)


def overlaid(layers: Sequence[PriceSeries]) -> PriceSeries:
    """Later layers replace earlier ones wherever they have a price."""
    edges_s = np.unique(np.concatenate([times_s for layer in layers for times_s in (layer.start_s, layer.end_s)]))
    start_s = edges_s[:-1]
    per_kwh = np.full(len(start_s), np.nan)
    for layer in layers:
        own = layer.at(start_s)
        per_kwh = np.where(np.isnan(own), per_kwh, own)
    currencies = {layer.currency for layer in layers} - {None}
    if len(currencies) > 1:
        raise InputError(f"the prices are in different currencies: {', '.join(sorted(map(str, currencies)))}")
    known = np.isfinite(per_kwh)
    return PriceSeries(start_s[known], edges_s[1:][known], per_kwh[known], next(iter(currencies), None))
