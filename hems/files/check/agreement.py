"""Flows that must agree with each other."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from hems.files.account import Ledger
from hems.files.check.sun import looks_like_sun
from hems.files.knowledge.words import says
from hems.files.meaning.flows import Flow
from hems.files.meaning.names import EXTRA, UNSIGNED_BATTERY
from hems.files.meaning.terms import LOAD_MINUS_PV, Terms, formula, meter_terms
from hems.files.meaning.totals import Totals
from hems.model.arrays import Floats
from hems.model.errors import InputError
from hems.model.time import DAY_S

_AGREEMENT = 0.02
_LOSSES = 0.15
"""Of the load. Converting and storing can lose this much."""


def as_directions(terms: Terms, totals: Totals, summary: Ledger) -> list[Flow] | None:
    """The flows with other roles, if "consumption" and "production" are only a meter's two directions.

    A home always draws something, so a load that is 0 while the PV runs is an import.
    """
    if terms != LOAD_MINUS_PV or totals.roles & {"import", "export", "grid"}:
        return None
    load, pv = totals.first("load"), totals.first("pv")
    load_kw = totals.written_kw("load")
    by_day_kw = load_kw[(totals.written_kw("pv") > 0) & np.isfinite(load_kw)]
    is_chosen = load.column.meaning.is_chosen or pv.column.meaning.is_chosen
    if is_chosen or (by_day_kw == 0).sum() < max(2, 0.1 * len(by_day_kw)) or not (load_kw > 0).any():
        return None
    if looks_like_sun(load_kw, totals.hours()):
        return None
    text = f"{load.name!r} is often 0 while {pv.name!r} is not"
    if by_day_kw.any() and says("solar", pv.name):
        raise InputError(
            f"{text}, so it looks like the import; add the export and use {load.flag('import', totals.flows)}, "
            f"or if it is the home's whole load, confirm with {load.flag('load', totals.flows)}"
        )
    summary.notes.append(f"{text}, so they are taken as import and export; if not, use {pv.flag('pv', totals.flows)}")
    roles = {"load": "import", "pv": "export"}
    return [replace(flow, role=roles.get(flow.role, flow.role)) for flow in totals.flows]


def check_one_way(terms: Terms, totals: Totals) -> None:
    """A "consumption" that goes well below 0 is net of the PV already, which would be taken off twice."""
    role = next(iter(terms))
    if role in ("load", "import") and terms.keys() & {"pv", "export"}:
        flow, power_kw = totals.first(role), totals.written_kw(role)
        if -power_kw[power_kw < 0].sum() > 0.05 * power_kw[power_kw > 0].sum() and not flow.column.meaning.is_chosen:
            raise InputError(
                f"{flow.name!r} is often negative, so it looks like the meter's balance; if so, use "
                f"{flow.flag('grid', totals.flows)}, or else confirm with {flow.flag(role, totals.flows)}"
            )


def reconciled(terms: Terms, totals: Totals, summary: Ledger) -> tuple[Terms, Terms | None]:
    """Load minus PV, held against the meter. Returns the terms to use, and others that agree and may fill gaps."""
    roles = totals.roles
    meter = meter_terms(roles)
    has_battery = meter is not None and bool(meter.keys() & {"charge", "battery"})
    is_battery_unclear = roles & {UNSIGNED_BATTERY, "charge", "discharge"} and not has_battery
    if terms != LOAD_MINUS_PV or meter is None or is_battery_unclear:
        return terms, None
    own_kw = totals.sum_kw(terms)
    try:
        options = [meter, meter | {"grid": -1}] if "grid" in meter else [meter]
        meter = min(options, key=lambda option: float(np.nansum(np.abs(totals.sum_kw(option) - own_kw))))
        missing_kw = totals.sum_kw(meter) - own_kw
    except InputError:
        return terms, None
    known = np.isfinite(missing_kw)
    load_kw, off_kw = np.abs(totals.kw("load")[known]).sum(), np.abs(missing_kw[known]).sum()
    if not known.any() or off_kw <= _AGREEMENT * load_kw:
        return terms, meter if known.any() else None

    load = totals.first("load")
    is_one_sided = missing_kw[known].sum() > 0.9 * off_kw
    is_appliances = all(says("appliance", f.name) for f in totals.flows if f.role == "load" and f.has_values)
    outside = [flow for flow in totals.flows if flow.role == EXTRA and _explains(flow, missing_kw, totals)]
    text = f"{formula(meter)} differs from load - pv by {100 * off_kw / max(load_kw, 1e-9):.0f} % of {load.name!r}"
    if (
        not load.column.meaning.is_chosen
        and is_one_sided
        and (outside or is_appliances or (has_battery and off_kw > _LOSSES * load_kw))
    ):
        left_out = repr(outside[0].name) if outside else "a consumer"
        summary.doubts.append(f"{text}, which seems to leave out {left_out}; so the meter's figures are used")
        return meter, None
    if off_kw > _LOSSES * load_kw:
        advice = f"if {load.name!r} leaves out a consumer such as a wallbox, use {load.flag('ignore', totals.flows)}"
        if is_one_sided and known.sum() * totals.step_s >= DAY_S and not load.column.meaning.is_chosen:
            raise InputError(f"{text}; {advice}; if it is complete, confirm with {load.flag('load', totals.flows)}")
        summary.doubts.append(f"{text}{'' if has_battery else ', as it would with a battery'}; {advice}")
    return terms, None


def doubt_leftovers(terms: Terms, totals: Totals, summary: Ledger) -> None:
    """Columns that were not understood, or not needed, may be just the flow that seems to be missing."""
    is_one_way = not terms.keys() & {"net", "grid", "export", "pv"}
    main = next(iter(terms))
    is_settled = totals.first(main).column.meaning.is_chosen
    if is_one_way and main == "import" and "load" in totals.roles and not is_settled:
        load, load_kw, own_kw = totals.first("load"), totals.kw("load"), totals.sum_kw(terms)
        if np.nansum(np.abs(load_kw - np.nan_to_num(own_kw))) > _AGREEMENT * np.nansum(load_kw):
            share = totals.first("import")
            raise InputError(
                f"{load.name!r} and {share.name!r} differ, but there is no PV or export. If the first is what the "
                f"meter took and the second a share of it, use {share.flag('ignore', totals.flows)}; if the home has "
                f"PV, add that; or to use the import alone, {load.flag('ignore', totals.flows)}"
            )
    unknown = {flow.name: flow for flow in totals.flows if flow.role == EXTRA and not flow.column.meaning.is_known}
    for flow in unknown.values() if "net" not in terms else ():
        power_kw = totals.merged_kw([flow])
        text = f"{flow.name!r} does not say what it holds"
        # A single appliance never draws more than the home.
        if is_one_way and not is_settled and (np.abs(power_kw) > totals.kw(main) + 1e-3).any():
            raise InputError(
                f"{text}, and there is no export or PV; if it is one of them, say so as in "
                f"{flow.flag('export', totals.flows)}, or else use {flow.flag('ignore', totals.flows)}"
            )
        if np.nan_to_num(power_kw).any():
            summary.doubts.append(f"{text} and is not used; if it matters, use {flow.flag('ROLE', totals.flows)}")


def _explains(flow: Flow, missing_kw: Floats, totals: Totals) -> bool:
    with suppress(InputError):
        rest_kw = missing_kw - np.nan_to_num(totals.merged_kw([flow]))
        return bool(np.nansum(np.abs(rest_kw)) < 0.7 * np.nansum(np.abs(missing_kw)))
    return False
