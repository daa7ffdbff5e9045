"""From the columns of a sheet to flows of power, each in its best form."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from hems.files.account import Fate
from hems.files.hints import Hints
from hems.files.knowledge.units import KW_PER_UNIT, KWH_PER_UNIT
from hems.files.knowledge.words import says
from hems.files.meaning.choices import column_flag
from hems.files.meaning.columns import Column
from hems.files.meaning.names import EXTRA
from hems.files.meaning.spans import Spans, counter_evidence, spans_of, step_of
from hems.files.meaning.state_log import StateLog
from hems.files.meaning.unnamed_units import with_unit
from hems.model.arrays import Floats
from hems.model.errors import InputError
from hems.model.time import HOUR_S


@dataclass(frozen=True, slots=True, eq=False)
class Flow:
    role: str
    column: Column
    spans: Spans
    is_counter: bool
    sheet_s: tuple[float, float]
    """From when to when its sheet has rows."""

    @property
    def name(self) -> str:
        return self.column.name

    @property
    def has_values(self) -> bool:
        return bool(np.isfinite(self.spans.power_kw).any())

    def flag(self, role: str, among: list["Flow"]) -> str:
        """The flag that gives it that role. It names the file if another has such a column for the same time."""
        is_ambiguous = any(
            other.name == self.name
            and other.column.ledger is not self.column.ledger
            and _overlap(self.column, other.column)
            for other in among
        )
        return column_flag(f"{self.column.ledger.source}:{self.name}" if is_ambiguous else self.name, role)


def flows_of(columns: list[Column], hints: Hints) -> list[Flow]:
    """A column without values gives a flow too, as its blanks may turn out to be zeros."""
    filled = [column for column in columns if np.isfinite(column.values).any()]
    empty = [column for column in columns if column not in filled and column.meaning.role != EXTRA]
    # Steps, tariffs and quality are written as numbers too, and --unit would make energies of them.
    filled = [column for column in filled if column.meaning.role != EXTRA or not _is_code(column)]
    sensors = [column for column in filled if column.is_state_log]
    log = StateLog.of(sensors) if sensors else None
    all_s = _all_times_s(filled)
    filled = [column if column.is_state_log else _at_own_step(column, all_s) for column in filled]
    counters = _counters(filled, hints)
    spans: dict[Column, Spans] = {}
    for column in filled:
        if column.meaning.role == EXTRA:
            with suppress(InputError):
                spans[column] = spans_of(column, column in counters, log, _log_step_s(column, sensors))
        elif better := _better_form(column, filled, counters):
            column.ledger.notes.append(f"{column.name!r} is not used, as {better.name!r} has that flow")
            column.ledger.mark(column.lines, Fate.OTHER_SERIES)
        else:
            measured = with_unit(column, filled, counters)
            counters |= {measured} if column in counters else set()
            own = spans_of(measured, column in counters, log, _log_step_s(column, sensors))
            spans[measured] = _outgoing_as_positive(column, own)
    if not spans:
        return []
    sheet_s = min(one.start_s[0] for one in spans.values()), max(one.end_s[-1] for one in spans.values())
    for column in empty:
        column.ledger.notes.append(f"{column.name!r} has no values")
        spans[column] = Spans(np.array(sheet_s[:1]), np.array(sheet_s[1:]), np.array([np.nan]), 0.0, 0.0)
    return [Flow(column.meaning.role or "", column, own, column in counters, sheet_s) for column, own in spans.items()]


def _is_code(column: Column) -> bool:
    values = column.values[np.isfinite(column.values)]
    return not (values % 1).any() and len(np.unique(values)) <= min(3, len(values) / 2)


def _all_times_s(columns: list[Column]) -> Floats:
    first_s = columns[0].times_s
    is_one_table = all(np.array_equal(column.times_s, first_s) for column in columns)
    return first_s if is_one_table else np.unique(np.concatenate([column.times_s for column in columns]))


def _at_own_step(column: Column, all_s: Floats) -> Column:
    """An hourly column beside finer ones has blank rows to lose. A tariff with rows only in its hours lacks some."""
    known = np.isfinite(column.values)
    if known.all() and len(column.times_s) == len(all_s):
        return column
    apart_s, finest_s = np.diff(column.times_s[known]), np.diff(all_s).min(initial=np.inf)
    if len(apart_s) > 1 and finest_s < apart_s.min() <= HOUR_S and not np.any(apart_s % apart_s.min()):
        if np.mean(apart_s == apart_s.min()) > 0.9:
            return replace(
                column, times_s=column.times_s[known], values=column.values[known], lines=column.lines[known]
            )
        if len(apart_s) > 10:
            return column
    if len(column.times_s) == len(all_s) or len(all_s) < 2 or step_of(all_s) != (finest_s, True):
        return column
    if len(column.times_s) > 2 and np.mean(np.diff(column.times_s) == np.diff(column.times_s).min()) > 0.5:
        return column
    places = np.searchsorted(all_s, column.times_s)
    values, lines = np.full(len(all_s), np.nan), np.zeros(len(all_s), dtype=np.int32)
    values[places], lines[places] = column.values, column.lines
    return replace(column, times_s=all_s, values=values, lines=lines)


def _counters(columns: list[Column], hints: Hints) -> set[Column]:
    energies = [column for column in columns if column.meaning.unit not in KW_PER_UNIT]
    energies = [c for c in energies if not (c.is_state_log and not c.meaning.unit and says("power", c.name))]
    if hints.kind:
        return set(energies) if hints.kind == "counter" else set()
    evidence = {column: counter_evidence(column) for column in energies}
    others = {own for column, own in evidence.items() if column.meaning.role != EXTRA} - {None}
    for column, own in evidence.items():
        is_rising = (np.diff(column.values) > 0).sum() >= 3
        if own is None and not others and column.meaning.unit and is_rising and not column.is_state_log:
            raise InputError(
                f"{column.name!r} could be meter readings or energy per interval; "
                "say which with --kind counter or interval"
            )
    return {c for c, own in evidence.items() if own or (own is None and (others == {True} or c.is_state_log))}


def _better_form(column: Column, columns: list[Column], counters: set[Column]) -> Column | None:
    """Where a sheet has a flow in several forms, a counter beats an energy, that a power, and a finer a coarser."""

    def rank(one: Column) -> tuple[bool, ...]:
        meaning = one.meaning
        return (
            meaning.is_chosen,
            not meaning.is_spare,
            not meaning.route,
            # In a row with a from and a to, it is unclear at which of them a counter was read.
            (one in counters) != one.has_end,
            meaning.is_counter,
            meaning.unit in KWH_PER_UNIT,
            meaning.unit is not None,
        )

    role, part = column.meaning.role, column.meaning.part
    counted = [other for other in columns if other.meaning.is_counter]
    # A meter's "consumption" beside its own readings is the same flow again.
    if role == "load" and not column.meaning.is_chosen and {other.meaning.role for other in counted} == {"import"}:
        return counted[0]
    for other in columns:
        is_rival = other.meaning.role == role and (other.meaning.part == part or not (part and other.meaning.part))
        if not (is_rival and _overlap(column, other)):
            continue
        if rank(other) > rank(column) or (rank(other) == rank(column) and _sums_to(other, column, counters)):
            return other
    return None


def _overlap(one: Column, other: Column) -> bool:
    return bool(max(one.times_s[0], other.times_s[0]) < min(one.times_s[-1], other.times_s[-1]))


def _sums_to(fine: Column, coarse: Column, counters: set[Column]) -> bool:
    fine_count, coarse_count = (int(np.isfinite(column.values).sum()) for column in (fine, coarse))
    if fine in counters or fine.meaning.unit != coarse.meaning.unit or fine_count < 1.5 * coarse_count:
        return False
    total = np.nanmean if fine.meaning.unit in KW_PER_UNIT else np.nansum
    return bool(np.isclose(total(fine.values), total(coarse.values), rtol=0.02 + min(1 / coarse_count, 0.3)))


def _log_step_s(column: Column, sensors: list[Column]) -> float | None:
    """For a sensor that writes seldom and unevenly, the step of the log's busiest one."""
    if not column.is_state_log or len(busiest_s := max((one.times_s for one in sensors), key=len)) < 2:
        return None
    apart_s = np.diff(column.times_s)
    is_even = len(apart_s) > 5 and np.mean(np.abs(apart_s - np.median(apart_s)) < 0.05 * apart_s) > 0.9
    is_busiest = len(column.times_s) == len(busiest_s)
    return None if is_busiest or (is_even and np.median(apart_s) <= 1.05 * HOUR_S) else step_of(busiest_s)[0]


def _outgoing_as_positive(column: Column, spans: Spans) -> Spans:
    """Some portals write whatever leaves the grid connection, or the home's load, as negative numbers."""
    role, power_kw = column.meaning.role, spans.power_kw
    is_one_way = role in ("export", "pv", "charge", "discharge") or (
        role in ("load", "import") and not (power_kw > 0).any()
    )
    if not (is_one_way and np.nansum(power_kw) < 0):
        return spans
    column.ledger.notes.append(f"{column.name!r} is written as negative numbers")
    return replace(spans, power_kw=-power_kw)
