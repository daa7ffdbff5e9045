"""From a column of powers, energies or counter readings to mean power over spans of time."""

import math
from dataclasses import dataclass

import numpy as np

from hems.files.account import Unusable
from hems.files.check.size import MAX_POWER_KW, USUAL_POWER_KW, without_spikes
from hems.files.knowledge.units import KW_PER_UNIT, KWH_PER_UNIT, spelled
from hems.files.meaning.columns import Column
from hems.files.meaning.names import EXTRA
from hems.files.meaning.state_log import StateLog, is_statistic
from hems.files.time.timed import TooCoarse
from hems.model.arrays import Flags, Floats
from hems.model.history import means_between
from hems.model.spacing import ROUND_STEPS_S, commonest, slot_lengths_s
from hems.model.time import DAY_S, HOUR_S, QUARTER_S


@dataclass(frozen=True, slots=True)
class Spans:
    start_s: Floats
    end_s: Floats
    power_kw: Floats
    step_s: float
    """The file's own step, or a round one near it where its times are irregular."""
    phase_s: float
    """Where steps begin, counted from a multiple of the step."""

    def on_grid(self, start_s: float, step_s: float, count: int) -> tuple[slice, Floats]:
        """The steps of a grid that it touches, and its means over them."""
        first = min(max(math.floor((self.start_s[0] - start_s) / step_s), 0), count)
        last = max(min(math.ceil((self.end_s[-1] - start_s) / step_s), count), first)
        index = (self.start_s - start_s) / step_s - first
        if np.all(self.end_s - self.start_s == step_s) and not np.any(index % 1):
            power_kw, inside = np.full(last - first, np.nan), (index >= 0) & (index < last - first)
            power_kw[index[inside].astype(int)] = self.power_kw[inside]
            return slice(first, last), power_kw
        edges_s = np.union1d(self.start_s, self.end_s)
        stepwise_kw = np.full(len(edges_s), np.nan)
        stepwise_kw[np.searchsorted(edges_s, self.start_s)] = self.power_kw
        grid_s = start_s + step_s * np.arange(first, last + 1.0)
        return slice(first, last), means_between(edges_s, stepwise_kw[:-1], grid_s, min_coverage=0.9)


def counter_evidence(column: Column) -> bool | None:
    """Whether an energy column holds meter readings; None if it is too short to tell."""
    values = column.values[np.isfinite(column.values)]
    changes = np.diff(values)
    rises, drops = int((changes > 0).sum()), int((changes < -1e-3 * np.abs(values[:-1])).sum())
    resets = int((values[1:] < 0.5 * values[:-1]).sum())
    if column.meaning.is_counter or (rises >= max(12, 5 * drops) and resets >= drops / 2):
        return True
    if column.meaning.unit in KWH_PER_UNIT and len(values) > 1 and rises >= 3 * drops:
        hours = np.median(np.diff(column.times_s)) / HOUR_S
        if np.median(values) * KWH_PER_UNIT[column.meaning.unit] / hours > USUAL_POWER_KW:
            return True
    if rises >= 3 and not drops and values[0] > 100 * changes.max():
        return True
    return None if rises >= 3 * drops else False


def spans_of(column: Column, is_counter: bool, log: StateLog | None, log_step_s: float | None) -> Spans:
    """`log_step_s` is given for a sensor that rests too much to show a step of its own."""
    if len(column.times_s) < 2 and not log_step_s:
        raise Unusable(f"{column.name!r} has one row only, which does not show how long a row lasts")
    step_s, is_regular = (log_step_s, False) if log_step_s else step_of(column.times_s)
    if step_s > HOUR_S:
        raise TooCoarse(f"{column.name!r} has a value every {step_s / HOUR_S:.3g} hours; export hourly or finer values")
    unit = column.meaning.unit
    assert unit
    if unit in KWH_PER_UNIT and is_counter:
        how = "meter readings"
        start_s, end_s, power_kw = _from_counter(column, KWH_PER_UNIT[unit], is_regular, log)
    else:
        how = (
            f"{'power' if unit in KW_PER_UNIT else 'energy'}, "
            f"labelled by the interval's {'end' if column.labels_end else 'start'}"
        )
        is_held = log is not None and not column.labels_end
        start_s, end_s = (
            (column.times_s, log.held_until_s(column)) if log and is_held else _intervals_s(column, is_regular)
        )
        hours = np.maximum(end_s - start_s, 1e-3) / HOUR_S
        power_kw = column.values * (KW_PER_UNIT[unit] if unit in KW_PER_UNIT else KWH_PER_UNIT[unit] / hours)
    power_kw = without_spikes(column, unit, power_kw)
    if column.meaning.role != EXTRA:
        column.ledger.notes.append(f"{column.name!r} is {column.meaning.role}: {how}, in {spelled(unit)}")
    power_kw *= column.meaning.sign
    return Spans(start_s, end_s, power_kw, step_s, column.times_s[0] % step_s if is_regular else 0.0)


def step_of(times_s: Floats) -> tuple[float, bool]:
    """The step, and whether the times keep to it."""
    apart_s = np.diff(times_s)
    step_s = min(commonest(apart_s), float(slot_lengths_s(times_s).min()))
    if step_s >= 1 and (DAY_S % step_s == 0 and not np.any(apart_s % step_s)) and np.mean(apart_s == step_s) > 0.02:
        return step_s, True
    usual_s = float(np.median(apart_s))
    return next((step_s for step_s in ROUND_STEPS_S if step_s > 0.9 * usual_s), usual_s), False


def _intervals_s(column: Column, is_regular: bool) -> tuple[Floats, Floats]:
    times_s = -column.times_s[::-1] if column.labels_end else column.times_s
    if is_regular or len(times_s) < 2:
        lengths_s = slot_lengths_s(times_s)
    else:
        usual_s = float(np.median(np.diff(times_s)))
        lengths_s = np.diff(times_s, append=times_s[-1] + usual_s)
        lengths_s = np.where(lengths_s > max(QUARTER_S, 3 * usual_s), usual_s, lengths_s)
    if column.labels_end:
        return column.times_s - lengths_s[::-1], column.times_s
    return times_s, times_s + lengths_s


def _from_counter(
    column: Column, kwh_per_unit: float, is_regular: bool, log: StateLog | None
) -> tuple[Floats, Floats, Floats]:
    sound = _sound_readings(column.values)
    times_s, readings = column.times_s[sound], column.values[sound]
    if log and len(times_s):
        times_s, readings = log.with_rests(times_s, readings, is_live=bool(np.isfinite(column.values[-1])))
    if len(times_s) < 2:
        raise Unusable(f"the counter {column.name!r} has fewer than two readings")

    apart_s, energy_kwh = np.diff(times_s), np.diff(readings) * kwh_per_unit
    power_kw = energy_kwh * HOUR_S / apart_s
    broken = (energy_kwh < -2e-3) | (
        (power_kw > MAX_POWER_KW) & (np.mean(power_kw > MAX_POWER_KW) <= 0.25 or len(apart_s) < 8)
    )
    if broken.any():
        column.ledger.notes.append(
            f"the counter {column.name!r} is reset or jumps {broken.sum()} times; those intervals are gaps"
        )
    if is_regular and not log:
        unspread = (apart_s > slot_lengths_s(column.times_s)[sound][:-1]) & (energy_kwh > 0)
    else:
        # After a silence, a rise of the usual size says that the counter stood still.
        silent = (apart_s > max(3 * np.median(apart_s), QUARTER_S)) & ~is_statistic(times_s)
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
