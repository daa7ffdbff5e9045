"""From the flows of one or more files to a home's net load."""

import numpy as np

from hems.files.account import Fate, Ledger
from hems.files.check.agreement import as_directions, check_one_way, doubt_leftovers, reconciled
from hems.files.check.daylight import check_daylight
from hems.files.check.size import check_not_tiny
from hems.files.meaning.flows import Flow
from hems.files.meaning.terms import Terms, formula, terms_of
from hems.files.meaning.totals import Totals
from hems.model.arrays import Flags
from hems.model.errors import InputError
from hems.model.history import History
from hems.model.time import iso


def net_load_history(flows: list[Flow], summary: Ledger) -> History:
    """Also settles which rows are used. What holds for all files together is noted in `summary`."""
    terms = terms_of(flows)
    totals = Totals.over(flows, terms)
    if directions := as_directions(terms, totals, summary):
        terms = terms_of(directions)
        totals = Totals.over(directions, terms)
    terms, second = reconciled(terms, totals, summary)
    check_one_way(terms, totals)
    check_daylight(terms, totals, second is not None, summary)
    doubt_leftovers(terms, totals, summary)

    net_kw = totals.sum_kw(terms)
    is_filled = np.zeros(totals.count, dtype=bool)
    if second and np.isnan(net_kw).any():
        second_kw = totals.sum_kw(second)
        is_filled = np.isnan(net_kw) & np.isfinite(second_kw)
        net_kw[is_filled] = second_kw[is_filled]
    known = np.isfinite(net_kw)
    if not known.any():
        raise InputError(f"there is no interval for which {' and '.join(terms)} are all known")
    check_not_tiny(net_kw, totals.step_s, [totals.first(role).column for role in terms], summary)

    pv_kw = None if "pv" not in totals.roles else totals.kw("pv") if "pv" in terms else totals.written_kw("pv")
    history = History(totals.start_s, totals.step_s, net_kw, pv_kw)
    first, last = int(np.argmax(known)), totals.count - int(np.argmax(known[::-1]))
    history = history.between(totals.start_s + first * totals.step_s, totals.start_s + last * totals.step_s)
    _account(totals, {**terms, "pv": -1}, known, second or {}, is_filled)
    _doubt_losses(terms, totals, known, summary)
    _describe(history, terms, totals, summary)
    if second and is_filled.any():
        summary.notes.append(f"where that has a blank, in {is_filled.sum()} intervals, it is {formula(second)}")
    return history


def _account(totals: Totals, terms: Terms, known: Flags, second: Terms, is_filled: Flags) -> None:
    for flow in totals.flows:
        column = flow.column
        has_value = np.isfinite(column.values)
        if flow.role not in terms:
            column.ledger.mark(column.lines[has_value], Fate.OTHER_SERIES)
    for flow in totals.flows:
        if flow.role in terms or flow.role in second:
            column, is_used = flow.column, np.zeros(len(flow.column.values), dtype=bool)
            counts = np.concatenate(([False], known if flow.role in terms else is_filled, [False]))
            # A reading bounds the intervals on both its sides.
            sides = (-1, 1) if flow.is_counter or column.is_state_log else (-1 if column.labels_end else 1,)
            for side in sides:
                steps = (column.times_s + side * 1e-3 - totals.start_s) // totals.step_s
                is_used |= counts[np.clip(steps + 1, 0, totals.count + 1).astype(int)]
            has_value = np.isfinite(column.values)
            column.ledger.mark(column.lines[has_value & is_used], Fate.USED)
            if flow.role in terms:
                column.ledger.mark(column.lines[has_value & ~is_used], Fate.INCOMPLETE)


def _doubt_losses(terms: Terms, totals: Totals, known: Flags, summary: Ledger) -> None:
    if known.all():
        return
    lacks = {role: np.isnan(totals.kw(role)) for role in terms}
    is_lost = ~known & ~np.all(list(lacks.values()), axis=0)
    for role, lack in lacks.items():
        if (count := (lack & is_lost).sum()) > 0.02 * totals.count:
            summary.doubts.append(f"{totals.first(role).name!r} is unknown in {count} intervals that have other values")


def _describe(history: History, terms: Terms, totals: Totals, summary: Ledger) -> None:
    if "grid" in terms and not totals.first("grid").column.meaning.is_chosen and terms["grid"] > 0:
        grid = totals.first("grid")
        summary.notes.append(
            f"{grid.name!r} is taken as positive on import; if not, use {grid.flag('-grid', totals.flows)}"
        )
    if not totals.roles & {"net", "grid", "export", "pv"}:
        summary.notes.append("there is no export or PV data, so the home is taken to have no PV")
    for role, count in totals.zeroed.items():
        if count and role in terms:
            summary.doubts.append(f"{totals.first(role).name!r} is blank in {count} intervals, and is taken as 0 there")
    summary.notes.append(
        f"net load = {formula(terms)}, every {history.step_s / 60:g} min from {iso(history.start_s)} to "
        f"{iso(history.end_s)}, with {np.isnan(history.net_load_kw).sum()} of {len(history)} intervals missing"
    )
