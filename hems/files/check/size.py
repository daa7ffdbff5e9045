"""Sizes that no home has."""

import numpy as np

from hems.files.account import Ledger
from hems.files.knowledge.units import KWH_PER_UNIT, spelled
from hems.files.meaning.choices import column_flag
from hems.files.meaning.columns import Column
from hems.model.arrays import Floats
from hems.model.errors import InputError
from hems.model.time import HOUR_S

MAX_POWER_KW = 500
"""More than any home draws. A counter that seems to has jumped."""
USUAL_POWER_KW = 60
"""No home draws more than this half of the time."""
_LEAST_MEAN_KW = 0.01
_SMALLER = {"mw": "kw", "kw": "w", "mwh": "kwh", "kwh": "wh"}
_LARGER = {smaller: larger for larger, smaller in _SMALLER.items()}


def without_spikes(column: Column, unit: str, power_kw: Floats) -> Floats:
    """A rare impossible value is a logger's glitch and becomes a gap. Many mean that the column is misread."""
    size_kw = np.abs(power_kw[np.isfinite(power_kw)])
    spikes, is_on = int((size_kw > MAX_POWER_KW).sum()), size_kw > 0
    if not is_on.any():
        return power_kw
    is_large = np.median(size_kw[is_on] if is_on.sum() > 3 else size_kw) > USUAL_POWER_KW
    if not is_large and spikes <= 0.01 * is_on.sum():
        if spikes:
            column.ledger.doubts.append(f"{column.name!r} is above {MAX_POWER_KW} kW {spikes} times; those are gaps")
            return np.where(np.abs(power_kw) > MAX_POWER_KW, np.nan, power_kw)
        return power_kw
    fixes = (
        [f"if it is in {spelled(_SMALLER[unit])}, use {_unit_flag(column, _SMALLER[unit])}"] if unit in _SMALLER else []
    )
    if unit in KWH_PER_UNIT and np.mean(np.diff(column.values) < 0) < 0.25:
        fixes.append("if it holds meter readings, use --kind counter")
    if not is_large:
        line = column.lines[np.nanargmax(np.abs(column.values))]
        fixes.append(f"if single values are wrong, as in line {line}, correct them or their decimal mark (--decimal)")
    raise InputError(
        f"{column.name!r} reaches {size_kw.max():.0f} kW, which no home does; "
        + ("; ".join(fixes) or f"if it is no flow of this home, use {column_flag(column.name, 'ignore')}")
    )


def check_not_tiny(net_kw: Floats, step_s: float, columns: list[Column], summary: Ledger) -> None:
    """A fridge alone draws more than this."""
    size_kw = np.abs(net_kw[np.isfinite(net_kw)])
    if not size_kw.any():
        summary.doubts.append("the net load is 0 throughout")
    if not size_kw.any() or size_kw.mean() >= _LEAST_MEAN_KW or columns[0].meaning.is_unit_chosen:
        return
    unit = columns[0].meaning.unit or "kwh"
    text = f"the net load averages {1000 * size_kw.mean():.2g} W, which is less than any home's"
    if unit in _LARGER:
        flags = " ".join(_unit_flag(column, _LARGER[unit]) for column in columns if column.meaning.unit == unit)
        text += f"; if the values are in {spelled(_LARGER[unit])}, use {flags}"
    if len(size_kw) * step_s < 3 * HOUR_S or columns[0].meaning.role == "net":
        summary.doubts.append(text)
    else:
        raise InputError(f"{text}; if it is right as it is, confirm with {_unit_flag(columns[0], unit)}")


def _unit_flag(column: Column, unit: str) -> str:
    return column_flag(column.name, f"{column.meaning.flag_role}:{spelled(unit)}")
