"""What --column says."""

import re
import shlex
import unicodedata
from collections import Counter
from dataclasses import replace
from fnmatch import fnmatchcase

from hems.files.hints import ENERGY_ROLES, Hints
from hems.files.knowledge.words import names_a_flow, says
from hems.files.meaning.names import Meaning
from hems.files.shape.series import Series
from hems.model.errors import InputError


def column_flag(name: str, role: str) -> str:
    """As it is typed in a shell."""
    return f"--column {shlex.quote(f'{name}={role}')}"


def apply_choices(meanings: dict[Series, Meaning], hints: Hints) -> list[str]:
    """Returns the names of flows that match nothing. A choice for one file wins over one for all."""
    unmatched, named_alone = [], set()
    for wanted, choice in sorted(hints.columns, key=lambda pair: (":" in pair[0], "#" in pair[0])):
        role, _, unit = choice.partition(":")
        found, is_exact = _matching(_folded(wanted), list(meanings), role)
        usable = [series for series in found if not meanings[series].bar or role == "ignore"]
        if is_exact and not usable:
            raise InputError(f"{found[0].full_name!r} cannot be {role}: {meanings[found[0]].bar}")
        if not usable and role.lstrip("-") in ENERGY_ROLES:
            unmatched.append(wanted)
        per_sheet = Counter(series.records.ledger for series in usable)
        for series in usable:
            meanings[series] = _chosen(meanings[series], role, unit.lower())
            if per_sheet[series.records.ledger] == 1:
                named_alone.add(series)

    # Columns of one table that are each given the same role by a flag of their own add up.
    twins = Counter((series.records, meanings[series].role, meanings[series].part) for series in named_alone)
    for series in named_alone:
        if twins[series.records, meanings[series].role, meanings[series].part] > 1:
            meanings[series] = replace(meanings[series], part=series.full_name)
    return unmatched


def _chosen(meaning: Meaning, role: str, unit: str) -> Meaning:
    return replace(
        meaning,
        role=None if role == "ignore" else role.lstrip("-"),
        sign=-1 if role.startswith("-") else 1,
        unit=unit or meaning.unit,
        route=None,
        is_known=True,
        is_share=False,
        is_chosen=True,
        is_unit_chosen=bool(unit),
    )


def _matching(wanted: str, among: list[Series], role: str) -> tuple[list[Series], bool]:
    """The series with that very name, or else those that have it as a part. `FILE:` may come first."""
    place, colon, rest = wanted.partition(":")
    if colon and (there := [series for series in among if _is_in(series, place)]):
        wanted, among = rest, there
    exact = [series for series in among if wanted in _names(series)]
    if not exact:
        # A header that series of several flows share means those whose rows do not name one.
        shared = [series for series in among if wanted in _headings(series)]
        exact = [series for series in shared if role != "ignore" and not _has_telling_label(series)] or shared
    if exact:
        return [series for series in exact if not _is_other_medium(series)] or exact, True
    partly = [series for series in among if any(wanted in name for name in _names(series))]
    return [series for series in partly if not _is_other_medium(series)], False


def _is_in(series: Series, place: str) -> bool:
    sheet = series.records.sheet
    names = (series.records.ledger.source, sheet.file, sheet.name)
    return any(name and (_folded(name) == place or fnmatchcase(_folded(name), place)) for name in names)


def _names(series: Series) -> set[str]:
    unit = series.unit or "".join(re.findall(r"(?i)\b[km]?wh?\b", series.heading.replace("_", " "))[:1])
    return {_folded(name) for name in (series.name, series.full_name, f"{series.name} {unit}", *series.labels)}


def _headings(series: Series) -> set[str]:
    own = series.records.shape.form.own_names[series.column]
    names = [series.heading, own, re.sub(r"\s*[\[(][^\[(]*[\])]$", "", own)]
    names += [f"{name}#{series.number}" for name in names if series.number]
    return {_folded(name) for name in (*names, *series.records.subjects[:1])}


def _has_telling_label(series: Series) -> bool:
    return any(names_a_flow(label) for label in series.labels)


def _is_other_medium(series: Series) -> bool:
    return any(says("medium", label) for label in series.labels) and not series.records.shape.form.portal.is_log


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
