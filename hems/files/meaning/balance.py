"""From the columns of one or more files to a home's net load."""

import math
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from hems.files.hints import Hints
from hems.files.meaning.names import KW_PER_UNIT, UNSIGNED_BATTERY
from hems.files.meaning.spans import Spans, counter_evidence, spans_of
from hems.files.shape.columns import MAX_ROWS, Column
from hems.model.arrays import Floats
from hems.model.errors import InputError
from hems.model.history import History
from hems.model.time import iso


@dataclass(frozen=True, slots=True)
class Flow:
    name: str
    role: str
    part: str
    spans: Spans


def flows_of(columns: list[Column], hints: Hints, notes: list[str]) -> list[Flow]:
    """The columns of one file. Where it has a flow in several forms, a counter beats an energy, and that a power."""
    energies = [column for column in columns if column.meaning.unit not in KW_PER_UNIT]
    evidence = {id(column): counter_evidence(column) for column in energies}

    def is_counter(column: Column) -> bool:
        if id(column) not in evidence:
            return False
        if hints.kind:
            return hints.kind == "counter"
        if (own := evidence[id(column)]) is not None:
            return own
        others = set(evidence.values()) - {None}
        if not others and column.meaning.unit and (np.diff(column.values) > 0).sum() >= 3:
            raise InputError(
                f"{column.name!r} could be meter readings or energy per interval; "
                "say which with --kind counter or interval"
            )
        return others == {True}

    def rank(column: Column) -> tuple[bool, bool, bool]:
        return column.meaning.is_chosen, is_counter(column), column.meaning.unit not in KW_PER_UNIT

    counted = {column.meaning.role for column in columns if column.meaning.is_counter}
    flows = []
    for column in columns:
        role = column.meaning.role or ""
        rivals = [other for other in columns if other.meaning.role == role]
        # A meter's "consumption" beside its own readings is the same flow again.
        if rank(column) == max(map(rank, rivals)) and not (
            role == "load" and counted == {"import"} and not column.meaning.is_chosen
        ):
            flows.append(Flow(column.name, role, column.meaning.part, spans_of(column, is_counter(column), notes)))
    return flows


def net_load_history(flows: list[Flow], notes: list[str]) -> History:
    terms = _terms({flow.role for flow in flows}, flows, notes)
    used = [flow for flow in flows if flow.role in terms or flow.role == "pv"]
    coarsest = max((flow.spans for flow in used if flow.role in terms), key=lambda spans: spans.step_s)
    step_s, phase_s = coarsest.step_s, coarsest.phase_s
    first = math.floor((min(flow.spans.start_s[0] for flow in used) - phase_s) / step_s)
    count = math.ceil((max(flow.spans.end_s[-1] for flow in used) - phase_s) / step_s) - first
    start_s = first * step_s + phase_s
    if count > MAX_ROWS:
        raise InputError(
            f"the times run from {iso(start_s)} to {iso(start_s + count * step_s)}, "
            f"more than {MAX_ROWS} steps; check the dates"
        )

    def total_kw(role: str) -> Floats:
        power_kw = _total_kw([flow for flow in used if flow.role == role], start_s, step_s, count)
        # Some portals write outgoing flows as negative numbers.
        is_negated = role in ("export", "pv", "charge", "discharge") and np.nansum(power_kw) < 0
        return -power_kw if is_negated else power_kw

    net_kw = np.zeros(count)
    for role, sign in terms.items():
        net_kw += sign * total_kw(role)
    known = np.flatnonzero(np.isfinite(net_kw))
    if not len(known):
        raise InputError(f"there is no interval for which {' and '.join(terms)} are all known")
    history = History(start_s, step_s, net_kw, total_kw("pv") if any(flow.role == "pv" for flow in used) else None)
    history = history.between(start_s + known[0] * step_s, start_s + (known[-1] + 1) * step_s)
    formula = " ".join(f"{'+' if sign > 0 else '-'} {role}" for role, sign in terms.items()).removeprefix("+ ")
    notes.append(
        f"net load = {formula}, every {step_s / 60:g} min from {iso(history.start_s)} to {iso(history.end_s)}, "
        f"with {len(history) - len(known)} of {len(history)} intervals missing"
    )
    return history


def _terms(roles: set[str], flows: list[Flow], notes: list[str]) -> dict[str, int]:
    """The roles that add up to the net load, with their signs."""

    def name(role: str) -> str:
        return next(flow.name for flow in flows if flow.role == role)

    has_meter = "grid" in roles or "import" in roles
    if "net" in roles:
        return {"net": 1}
    if {"load", "pv"} <= roles:
        if "export" in roles and not has_meter:
            raise InputError(
                f"{name('load')!r} could be the home's load or its import; say which with "
                "--column NAME=import, or with --column NAME=ignore for the export"
            )
        return {"load": 1, "pv": -1}
    if not has_meter and "load" not in roles:
        raise InputError(
            f"there is {' and '.join(sorted(roles))} data "
            f"({', '.join(repr(name(role)) for role in sorted(roles))}) but no "
            "grid import or load; add the file that has it, or correct a column with --column NAME=ROLE"
        )
    if UNSIGNED_BATTERY in roles and not {"charge", "discharge"} <= roles:
        raise InputError(
            f"the sign of {name(UNSIGNED_BATTERY)!r} is unknown; use --column NAME=battery if discharge is positive, "
            "NAME=-battery if charge is, or NAME=ignore"
        )
    if "grid" in roles and not {"import", "export"} <= roles:
        notes.append(f"{name('grid')!r} is taken as positive on import; if not, use --column NAME=-grid")
        terms = {"grid": 1}
    elif "export" in roles:
        terms = {"import" if has_meter else "load": 1, "export": -1}
    elif "pv" in roles:
        raise InputError("there is import and PV data but no export or load; add the file that has it")
    else:
        notes.append("there is no export or PV data, so the home is taken to have no PV")
        if not has_meter:
            return {"load": 1}
        terms = {"import": 1}
    return terms | _battery_terms(roles)


def _battery_terms(roles: set[str]) -> dict[str, int]:
    if {"charge", "discharge"} <= roles:
        return {"discharge": 1, "charge": -1}
    if "battery" not in roles and roles & {"charge", "discharge"}:
        raise InputError(
            "there is only one of battery charge and discharge; add the other, or use --column NAME=ignore"
        )
    return {"battery": 1} if "battery" in roles else {}


def _total_kw(flows: list[Flow], start_s: float, step_s: float, count: int) -> Floats:
    """Tariffs and phases add up, unless there is a total too. Files of one series fill each other's gaps."""
    parts: dict[str, Floats] = {}
    for part, same in groupby(sorted(flows, key=lambda flow: flow.part), key=lambda flow: flow.part):
        first, *rest = same
        parts[part] = first.spans.on_grid(start_s, step_s, count)
        for flow in rest:
            power_kw = flow.spans.on_grid(start_s, step_s, count)
            clash = np.abs(power_kw - parts[part]) > 1e-3
            if clash.any():
                raise InputError(
                    f"{first.name!r} and {flow.name!r} are both {flow.role} but differ at "
                    f"{iso(start_s + step_s * np.argmax(clash))}; choose with --column NAME={flow.role} or NAME=ignore"
                )
            parts[part] = np.where(np.isnan(parts[part]), power_kw, parts[part])
    if "" in parts or len(parts) == 1:
        return next(iter(parts.values()))
    stacked_kw = np.stack(list(parts.values()))
    known = np.isfinite(stacked_kw).sum(axis=0)
    take_turns = known.max() == 1
    return np.where(known >= (1 if take_turns else len(parts)), np.nansum(stacked_kw, axis=0), np.nan)
