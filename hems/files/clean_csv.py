"""Writing histories and prices as the plain CSV that the reader takes back without any flag."""

import math
from collections.abc import Iterator

import numpy as np

from hems.model.arrays import Floats
from hems.model.history import History
from hems.model.prices import PriceSeries
from hems.model.time import iso


def history_lines(history: History) -> Iterator[str]:
    columns = {"net_load_kw": history.net_load_kw}
    if history.pv_kw is not None:
        columns["pv_kw"] = history.pv_kw
    return _lines(history.edges_s[:-1], columns)


def price_lines(prices: dict[str, PriceSeries]) -> Iterator[str]:
    # A slot's end is a row too where no slot follows, so that a gap shows.
    edges_s = np.unique(np.concatenate([times_s for one in prices.values() for times_s in (one.start_s, one.end_s)]))
    names = {
        role: "_".join(filter(None, [role, (one.currency or "").lower(), "per_kwh"])) for role, one in prices.items()
    }
    return _lines(edges_s[:-1], {names[role]: one.at(edges_s[:-1]) for role, one in prices.items()})


def _lines(times_s: Floats, columns: dict[str, Floats]) -> Iterator[str]:
    yield ",".join(["timestamp", *columns]) + "\n"
    for time_s, *values in zip(times_s, *columns.values(), strict=True):
        cells = [
            "" if math.isnan(value) else f"{round(value, 7) + 0.0:.7f}".rstrip("0").rstrip(".") for value in values
        ]
        yield ",".join([iso(time_s), *cells]) + "\n"
