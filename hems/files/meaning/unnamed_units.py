"""Meters and Home Assistant name no units, but of two that differ a thousandfold only one fits a home."""

from dataclasses import replace

import numpy as np

from hems.files.knowledge.words import says
from hems.files.meaning.choices import column_flag
from hems.files.meaning.columns import Column
from hems.model.errors import InputError
from hems.model.time import HOUR_S

_MOST_KW, _LEAST_W = 15, 30


def with_unit(column: Column, columns: list[Column], counters: set[Column]) -> Column:
    """`columns` are those of its sheet."""
    if column.meaning.unit:
        return column
    values, is_counter = column.values[np.isfinite(column.values)], column in counters
    large, small = ("kwh", "wh") if is_counter else ("kw", "w")
    if not values.any() or (is_counter and values.min() == values.max()):
        return _in(column, large)  # Nothing flows, in any unit.
    size = _size(column, is_counter)
    # A battery that hardly works shows a few watts, which alone would pass for kilowatts.
    is_beside_watts = any(
        _size(other, is_counter) >= _LEAST_W
        for other in columns
        if not other.meaning.unit and (other in counters) == is_counter
    )
    is_small = size >= _LEAST_W or (size > 0 and is_beside_watts and (size > _MOST_KW or not (values % 1).any()))
    if size == 0 or (size > _MOST_KW and not is_small):
        flag = column_flag(column.name, f"{column.meaning.flag_role}:UNIT")
        raise InputError(f"{column.name!r} has no unit; give it with --unit W, kW, Wh or kWh, or for it alone {flag}")
    column.ledger.doubts.append(f"{column.name!r} has no unit, so it is judged by its size; --unit overrides that")
    return _in(column, small if is_small else large)


def _size(column: Column, is_counter: bool) -> float:
    """Its usual power while it flows, in its own unit; 0 where nothing shows whether it is power or energy."""
    known = np.isfinite(column.values)
    if is_counter:
        rates = np.diff(column.values[known]) * HOUR_S / np.diff(column.times_s[known])
        return float(np.median(rates[rates > 0])) if (rates > 0).any() else 0.0
    flowing = column.values[known & (column.values != 0)]
    is_power = column.is_state_log and says("power", column.name)
    return float(np.abs(flowing).mean()) if is_power and len(flowing) else 0.0


def _in(column: Column, unit: str) -> Column:
    return replace(column, meaning=replace(column.meaning, unit=unit))
