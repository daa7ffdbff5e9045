"""From a column of powers, energies or counter readings to mean power over spans of time."""

from dataclasses import dataclass

import numpy as np

from hems.files.meaning.names import KW_PER_UNIT, KWH_PER_UNIT, words_of
from hems.files.shape.columns import Column
from hems.model.arrays import Flags, Floats
from hems.model.errors import InputError
from hems.model.history import means_between
from hems.model.spacing import ROUND_STEPS_S, commonest, slot_lengths_s
from hems.model.time import DAY_S, HOUR_S, QUARTER_S

MAX_POWER_KW = 500
"""More than any home draws. A counter that seems to has jumped."""
_USUAL_POWER_KW = 60


@dataclass(frozen=True, slots=True)
class Spans:
    start_s: Floats
    end_s: Floats
    power_kw: Floats
    step_s: float
    """The file's own step, or a round one near it where its times are irregular."""
    phase_s: float
    """Where steps begin, counted from a multiple of the step."""

    def on_grid(self, start_s: float, step_s: float, count: int) -> Floats:
        index = (self.start_s - start_s) / step_s
        if np.all(self.end_s - self.start_s == step_s) and not np.any(index % 1):
            power_kw = np.full(count, np.nan)
            power_kw[index.astype(int)] = self.power_kw
            return power_kw
        edges_s = np.union1d(self.start_s, self.end_s)
        stepwise_kw = np.full(len(edges_s) - 1, np.nan)
        stepwise_kw[np.searchsorted(edges_s, self.start_s)] = self.power_kw
        return means_between(edges_s, stepwise_kw, start_s + step_s * np.arange(count + 1.0), min_coverage=0.9)


def counter_evidence(column: Column) -> bool | None:
    """Whether an energy column holds meter readings; None if it is too short to tell."""
    values = column.values[np.isfinite(column.values)]
    changes = np.diff(values)
    rises, drops = int((changes > 0).sum()), int((changes < -1e-3 * np.abs(values[:-1])).sum())
    resets = int((values[1:] < 0.5 * values[:-1]).sum())
    if column.meaning.is_counter or (rises >= max(12, 5 * drops) and resets >= drops / 2):
        return True
    if column.meaning.unit in KWH_PER_UNIT and len(values) > 1 and rises >= drops:
        hours = np.median(np.diff(column.times_s)) / HOUR_S
        if np.median(values) * KWH_PER_UNIT[column.meaning.unit] / hours > _USUAL_POWER_KW:
            return True
    return None if rises >= 3 * drops else False


def spans_of(column: Column, is_counter: bool, notes: list[str]) -> Spans:
    if len(column.times_s) < 2:
        raise InputError(f"{column.name!r} has one row only, which does not show how long a row lasts")
    unit = column.meaning.unit or _unit_by_size(column, is_counter, notes)
    step_s, is_regular = _step_s(column.times_s)
    if step_s > HOUR_S:
        raise InputError(
            f"{column.name!r} has a value every {step_s / HOUR_S:.3g} hours; export hourly or finer values"
        )
    if unit in KWH_PER_UNIT and is_counter:
        how = "meter readings"
        start_s, end_s, power_kw = _from_counter(column, KWH_PER_UNIT[unit], is_regular, notes)
    else:
        how = (
            f"{'power' if unit in KW_PER_UNIT else 'energy'}, "
            f"labelled by the interval's {'end' if column.labels_end else 'start'}"
        )
        start_s, end_s = _intervals_s(column, is_regular and not column.is_state_log)
        power_kw = column.values * (
            KW_PER_UNIT[unit] if unit in KW_PER_UNIT else KWH_PER_UNIT[unit] * HOUR_S / (end_s - start_s)
        )
    known_kw = np.abs(power_kw[np.isfinite(power_kw)])
    if len(known_kw) and (np.median(known_kw) > _USUAL_POWER_KW or known_kw.max() > MAX_POWER_KW):
        raise InputError(
            f"{column.name!r} reaches {known_kw.max():.0f} kW, which no home does; "
            "check its unit, and --kind and --decimal"
        )
    notes.append(f"{column.name!r} is {column.meaning.role}: {how}, in {unit.replace('w', 'W').replace('m', 'M')}")
    return Spans(
        start_s, end_s, column.meaning.sign * power_kw, step_s, column.times_s[0] % step_s if is_regular else 0.0
    )


def _step_s(times_s: Floats) -> tuple[float, bool]:
    apart_s = np.diff(times_s)
    step_s = min(commonest(apart_s), float(slot_lengths_s(times_s).min()))
    if step_s >= 1 and (DAY_S % step_s == 0 and not np.any(apart_s % step_s)) and np.mean(apart_s == step_s) > 0.02:
        return step_s, True
    usual_s = float(np.median(apart_s))
    return next((step_s for step_s in ROUND_STEPS_S if step_s > 0.9 * usual_s), usual_s), False


def _intervals_s(column: Column, is_regular: bool) -> tuple[Floats, Floats]:
    times_s = -column.times_s[::-1] if column.labels_end else column.times_s
    if is_regular:
        lengths_s = slot_lengths_s(times_s)
    else:
        usual_s = float(np.median(np.diff(times_s)))
        lengths_s = np.diff(times_s, append=times_s[-1] + usual_s)
        longest_s = (
            np.where(column.values == 0, DAY_S, max(HOUR_S, 3 * usual_s))
            if column.is_state_log
            else max(QUARTER_S, 3 * usual_s)
        )
        lengths_s = np.where(lengths_s > longest_s, usual_s, lengths_s)
    if column.labels_end:
        return column.times_s - lengths_s[::-1], column.times_s
    return times_s, times_s + lengths_s


def _from_counter(
    column: Column, kwh_per_unit: float, is_regular: bool, notes: list[str]
) -> tuple[Floats, Floats, Floats]:
    sound = _sound_readings(column.values)
    times_s = column.times_s[sound]
    if len(times_s) < 2:
        raise InputError(f"the counter {column.name!r} has fewer than two readings")

    apart_s, energy_kwh = np.diff(times_s), np.diff(column.values[sound]) * kwh_per_unit
    power_kw = energy_kwh * HOUR_S / apart_s
    broken = (energy_kwh < -2e-3) | (power_kw > MAX_POWER_KW)
    if broken.any():
        notes.append(f"the counter {column.name!r} is reset or jumps {broken.sum()} times; those intervals are gaps")
    if is_regular and not column.is_state_log:
        unspread = (apart_s > slot_lengths_s(column.times_s)[sound][:-1]) & (energy_kwh > 0)
    else:
        # After a silence, a rise of the usual size says that the counter stood still.
        silent = apart_s > max(3 * np.median(apart_s), QUARTER_S)
        unspread = silent & (energy_kwh > np.quantile(energy_kwh[~silent], 0.9) * 1.001)
    power_kw[broken | unspread] = np.nan
    return times_s[:-1], times_s[1:], power_kw.clip(min=0, out=power_kw)


def _sound_readings(values: Floats) -> Flags | slice:
    """A counter that reads 0 and then carries on where it was has only dropped out."""
    sound, zeros = np.isfinite(values), np.flatnonzero(values == 0)
    nonzero = np.flatnonzero(sound & (values != 0))
    following = np.searchsorted(nonzero, zeros)
    around = np.concatenate(([np.inf], values[nonzero], [-np.inf]))
    sound[zeros] = around[following + 1] < around[following]
    return slice(None) if sound.all() else sound  # A slice copies nothing.


def _unit_by_size(column: Column, is_counter: bool, notes: list[str]) -> str:
    """Meters and Home Assistant name no units, but of two that differ a thousandfold only one fits a home."""
    known = np.isfinite(column.values)
    values = column.values[known]
    size, units = 0.0, ("kwh", "wh")
    if is_counter:
        rates = np.diff(values) * HOUR_S / np.diff(column.times_s[known])
        size = float(np.median(rates[rates > 0])) if (rates > 0).any() else 0.0 if values.any() else 1.0
    elif column.is_state_log and any(word in words_of(column.name) for word in ("power", "leistung", "vermogen")):
        size, units = float(np.abs(values).mean()), ("kw", "w")
    if size == 0 or 15 < size < 30:
        raise InputError(f"{column.name!r} has no unit; give it with --unit W, kW, Wh or kWh")
    notes.append(f"{column.name!r} has no unit, so it is judged by the size of its values; --unit overrides that")
    return units[size >= 30]
