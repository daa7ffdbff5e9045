"""Flows that happen at the wrong time of day."""

from collections.abc import Iterator

import numpy as np

from hems.files.account import Ledger
from hems.files.check.sun import is_midday, is_night, looks_like_sun, mean_by_hour, values_during
from hems.files.meaning.flows import Flow
from hems.files.meaning.terms import Terms
from hems.files.meaning.totals import Totals
from hems.model.arrays import Floats
from hems.model.errors import InputError
from hems.model.time import DAY_S

_Finding = tuple[Flow, str, bool]
"""The flow, what is odd and how to settle it, and whether the evidence is strong."""


def check_daylight(terms: Terms, totals: Totals, is_balanced: bool, summary: Ledger) -> None:
    """`is_balanced` says that the meter bears out load and PV. What --column has named is doubted, not refused."""
    hours = totals.hours()
    for find in (
        _consumption_by_sun(terms, totals, hours),
        _pv_at_night(terms, totals, hours, is_balanced),
        _grid_reversed(terms, totals, hours),
    ):
        for flow, text, is_strong in find:
            if is_strong and not flow.column.meaning.is_chosen:
                raise InputError(f"{text}; if it is right as it is, confirm with {flow.flag(flow.role, totals.flows)}")
            summary.doubts.append(text)


def _consumption_by_sun(terms: Terms, totals: Totals, hours: Floats) -> Iterator[_Finding]:
    # A battery can bring the import to nothing at night.
    roles = {"load", "import"} & (terms.keys() if terms.keys() & {"export", "pv", "net", "grid"} else totals.roles)
    for role in sorted(roles - ({"import"} if terms.keys() & {"charge", "battery"} else set())):
        if looks_like_sun(totals.written_kw(role), hours):
            flow, partner = totals.first(role), next((other for other in ("export", "pv") if other in terms), None)
            if partner and looks_like_sun(totals.written_kw(partner), hours) and role == "import":
                continue
            advice = f"use {flow.flag('export', totals.flows)}" + " and add the file with the import" * (len(roles) < 2)
            if partner:
                other_flag = totals.first(partner).flag("load" if partner == "pv" else "import", totals.flows)
                advice = f"if the two are swapped, use {flow.flag(partner, totals.flows)} {other_flag}"
            looks = "PV" if partner == "pv" else "export"
            yield (
                flow,
                f"{flow.name!r} is zero at night and peaks at noon, so it looks like {looks} and not {role}; {advice}",
                True,
            )


def _pv_at_night(terms: Terms, totals: Totals, hours: Floats, is_balanced: bool) -> Iterator[_Finding]:
    if "pv" not in totals.roles:
        return
    flow, pv_kw = totals.first("pv"), totals.written_kw("pv")
    by_hour_kw = mean_by_hour(pv_kw, hours)
    if not (by_hour_kw > 0.05).any():
        return
    is_dark = by_hour_kw < 0.05 * np.nanmax(by_hour_kw)
    has_dark_hours, is_whole_day = is_dark.sum() >= 4, np.isfinite(by_hour_kw).all()
    if totals.home_offset_s is None:
        is_odd = is_whole_day and not has_dark_hours
    else:
        is_odd = np.nansum(by_hour_kw[[23, 0, 1, 2]]) / 4 > max(0.02, 0.05 * np.nanmax(by_hour_kw))
    if not is_odd:
        return
    advice = f"if it is something else, give its role as in {flow.flag('ROLE', totals.flows)}"
    is_shifted = is_whole_day and has_dark_hours
    if is_shifted:
        peak = f"it peaks at about {np.nanargmax(by_hour_kw):02}:00"
        fix = "the zone that the file's times are in" if flow.column.is_zone_given else "the home's zone"
        advice = f"{peak}, so check that --timezone is {fix}; {advice}"
    is_long = np.isfinite(pv_kw).sum() * totals.step_s >= 2 * DAY_S
    is_strong = "pv" in terms and is_whole_day and (is_shifted or (is_long and not is_balanced))
    yield flow, f"{flow.name!r} is PV but produces at midnight; {advice}", bool(is_strong)


def _grid_reversed(terms: Terms, totals: Totals, hours: Floats) -> Iterator[_Finding]:
    for role in {"grid", "net"} & terms.keys():
        net_kw, flow = totals.sum_kw(terms), totals.first(role)
        night_kw, midday_kw = (
            values_during(net_kw, hours, is_night(hours)),
            values_during(net_kw, hours, is_midday(hours)),
        )
        if night_kw is not None and np.mean(night_kw < -0.02) > 0.9:
            flag = flow.flag("-grid" if flow.column.meaning.sign > 0 else "grid", totals.flows)
            is_strong = (
                role == "grid"
                and midday_kw is not None
                and (totals.home_offset_s is not None or not (net_kw > 0).any())
            )
            yield (
                flow,
                f"by {flow.name!r}, the home feeds in all night; if its sign is the other way round, use {flag}",
                is_strong,
            )
