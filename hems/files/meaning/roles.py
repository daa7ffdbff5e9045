"""A series' role, from its name, its rows' labels, its title, its portal and the flags."""

import re
from collections import defaultdict
from dataclasses import replace

from hems.files.hints import PRICE_ROLES, Hints
from hems.files.knowledge.units import KW_PER_UNIT, money_in, unit_in
from hems.files.knowledge.words import is_generic, says, words_of
from hems.files.meaning.names import EXTRA, Meaning, meaning_of
from hems.files.shape.records import Records
from hems.files.shape.series import Series
from hems.model.errors import InputError

_FROM = {"grid": "import", "battery": "discharge", "pv": "pv"}
_TO = {"grid": "export", "battery": "charge", "consumers": "load"}
_SUBJECT_ROLES = ("import", "export", "load", "pv", "charge", "discharge", "grid", "net")


def could_matter(name: str, hints: Hints) -> bool:
    """Whether a column of that name is worth parsing."""
    meaning = meaning_of(name)
    return bool(
        hints.columns or meaning.role or meaning.route or not meaning.is_known or meaning.unit or meaning.part == "a"
    )


def meanings_in(file: list[Series], hints: Hints) -> dict[Series, Meaning]:
    """For the series of all sheets of one file, before --column."""
    subjects = {_subject(series.records).role for series in file}
    meanings = {}
    for series in file:
        meaning = _told_by_table(series)
        if _is_open(series) and (not meaning.is_known or (meaning.role == "load" and len(subjects) > 1)):
            subject = _subject(series.records)
            meaning = replace(meaning, role=subject.role, is_known=True) if subject.is_known else meaning
        meanings[series] = _with_unit(series, _told_by_portal(series, meaning), hints)
    return meanings


def in_use(sheet: dict[Series, Meaning]) -> list[tuple[Series, Meaning]]:
    """The series of a sheet that have a role. One that goes from X to Y comes twice, once for each end."""
    roles = {meaning.role for meaning in sheet.values() if not meaning.is_share}
    routes: dict[Records, set[tuple[str, str]]] = defaultdict(set)
    for series, meaning in sheet.items():
        routes[series.records] |= {meaning.route} if meaning.route else set()
    extras = _shares(sheet, roles | ({"load"} if any(routes.values()) else set())) | _unknown_energies(sheet)
    used = []
    for series, meaning in sheet.items():
        if meaning.route:
            used += [(series, end) for end in _ends(meaning, routes[series.records], roles)]
        elif series in extras:
            used.append((series, replace(meaning, role=EXTRA)))
        elif meaning.role:
            used.append((series, meaning))
    return used


def _shares(sheet: dict[Series, Meaning], wholes: set[str | None]) -> set[Series]:
    """Those that give way to a whole. In an energy community, an import beside the load is only a billing share."""
    is_community = "load" in wholes and "pv" not in wholes and any(says("share", series.name) for series in sheet)

    def gives_way(meaning: Meaning) -> bool:
        if not meaning.is_share:
            return is_community and meaning.role == "import" and not meaning.is_chosen
        rivals = {"export", "pv"} if meaning.role == "export" else {"import", "load"}
        return meaning.role == "pv" or bool(wholes & {*rivals, "grid", "net"})

    return {series for series, meaning in sheet.items() if meaning.role and gives_way(meaning)}


def _unknown_energies(sheet: dict[Series, Meaning]) -> set[Series]:
    """But for a bare "kW" beside "Import kWh", which is that flow again."""
    told = {id(series.rows) for series, meaning in sheet.items() if meaning.role}
    return {
        series
        for series, meaning in sheet.items()
        if meaning.unit and not meaning.is_known and not (id(series.rows) in told and is_generic(series.name))
    }


def _ends(meaning: Meaning, routes: set[tuple[str, str]], roles: set[str | None]) -> list[Meaning]:
    """Routes add up to PV and load only if all of them are there."""
    assert meaning.route
    needed = {("grid", "consumers"), ("pv", "consumers"), ("pv", "grid")}
    if any("battery" in route for route in routes) or roles & {"charge", "discharge", "battery"}:
        needed |= {("pv", "battery"), ("battery", "consumers")}
    ends = [_FROM.get(meaning.route[0]), _TO.get(meaning.route[1])]
    return [
        replace(meaning, role=role, is_blank_zero=len(routes) > 2)
        for role in ends
        if role and (needed <= routes or role not in ("pv", "load"))
    ]


def _told_by_table(series: Series) -> Meaning:
    unit = f" [{series.unit}]" if series.unit else ""
    own = meaning_of(series.heading + unit)
    if own.bar and own.part == "a" and _has_phase_b(series):
        own = replace(meaning_of(re.sub(r"(?i)[\[(]?a[\])]?$", "phase a", series.heading) + unit), part="a")
    if any(says("medium", label) for label in series.labels):
        return replace(own, role=None, is_known=True)
    if not series.labels or not _is_open(series):
        return own
    heading = unit_in(series.heading) or "" if is_generic(series.heading) else series.heading
    told = meaning_of(" ".join([*series.labels, heading]).strip() + unit)
    # The number of a meter or a channel is no tariff, and a label such as "Tariff 1" may stand anywhere.
    parts = [meaning_of(label).part for label in series.labels if not label.isdigit()]
    part = told.part if told.route else next(filter(None, [*parts, own.part]), "")
    return replace(told, part=part, is_counter=told.is_counter or own.is_counter)


def _is_open(series: Series) -> bool:
    """Whether its name leaves it to a label or a title to say which flow it is."""
    form = series.records.shape.form
    roles = {meaning_of(form.names[value.column]).role for value in form.values}
    own = meaning_of(series.heading)
    if own.role in PRICE_ROLES or not roles <= {None, "load", *PRICE_ROLES}:
        return own.role == "price"
    unknown = [value for value in form.values if not meaning_of(form.names[value.column]).is_known]
    is_only_one = len(unknown) == 1 and "load" not in roles
    return own.role == "load" or (not own.is_known and (is_generic(series.heading) or bool(own.unit) or is_only_one))


def _has_phase_b(series: Series) -> bool:
    return words_of(series.heading).removesuffix("a") + "b" in map(words_of, series.records.shape.form.names)


def _subject(records: Records) -> Meaning:
    for meaning in map(meaning_of, records.subjects):
        if meaning.role in _SUBJECT_ROLES or (meaning.role is None and not meaning.route and not meaning.is_share):
            return replace(meaning, is_known=True)
    return Meaning()


def _told_by_portal(series: Series, meaning: Meaning) -> Meaning:
    context = [*series.labels, *series.records.subjects] if _is_open(series) else []
    rule = series.records.shape.form.portal.rule_for([series.heading, *context])
    if rule.role and not meaning.bar:
        role = None if rule.role == "ignore" else rule.role
        meaning = Meaning(role, meaning.unit, part=series.full_name if rule.adds else "", is_known=True)
    return replace(
        meaning,
        is_counter=meaning.is_counter or rule.is_counter,
        is_blank_zero=rule.is_blank_zero,
        is_spare=rule.is_spare,
    )


def _with_unit(series: Series, meaning: Meaning, hints: Hints) -> Meaning:
    portal = series.records.shape.form.portal
    if meaning.unit or meaning.bar:
        return meaning
    if portal.unit or not hints.unit:
        return replace(meaning, unit=portal.unit or series.records.unit)
    unit = unit_in(hints.unit)
    if unit is None:
        raise InputError(f"--unit {hints.unit!r} is unknown; use W, kW, Wh, kWh or a price such as EUR/MWh")
    # One history may hold both power sensors and energy counters, and --unit fits only one kind.
    is_power, is_energy = says("power", series.name), says("energy", series.name)
    if portal.is_log and is_power != is_energy and is_power != (unit in KW_PER_UNIT):
        return meaning
    return replace(meaning, unit=unit, money=money_in(hints.unit) or meaning.money)
