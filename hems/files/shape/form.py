"""What each column of a table is for: a value, its unit, or a label that says which series its row belongs to."""

import re
from collections import Counter
from dataclasses import dataclass

from hems.files.knowledge.obis import obis_in
from hems.files.knowledge.portals import Portal, portal_of
from hems.files.knowledge.units import foreign_unit_in, is_unit, unit_in
from hems.files.knowledge.words import is_generic, names_a_flow, says
from hems.files.table.numbers import is_missing, is_number, unit_after_number


@dataclass(frozen=True, slots=True)
class Value:
    column: int
    unit_column: int | None
    unit: str
    """The usual one in that column, or one that follows the numbers."""


@dataclass(frozen=True, slots=True)
class Form:
    names: tuple[str, ...]
    own_names: tuple[str, ...]
    values: tuple[Value, ...]
    labels: tuple[int, ...]
    """Columns whose text may change from one series to the next."""
    portal: Portal

    def tells(self, column: int, cell: str) -> bool:
        """Whether a label says which series this is. Others only count where times would collide without them."""
        name = self.names[column]
        is_named = says("label", name) or says("meter", name)
        return is_named or names_a_flow(cell) or says("medium", cell) or obis_in(cell) is not None


def form_of(names: tuple[str, ...], own_names: tuple[str, ...], sample: list[list[str]], taken: frozenset[int]) -> Form:
    """`taken` are the columns of times."""
    portal = portal_of(names + own_names)
    cells = {i: [row[i] for row in sample if not is_missing(row[i])] for i in range(len(names)) if i not in taken}
    units = [i for i, own in cells.items() if 2 * sum(map(is_unit, own)) > len(own) and any(map(_is_unit_cell, own))]
    texts = [i for i, own in cells.items() if i not in units and _is_text(names[i], own, portal)]
    numeric = [i for i in cells if i not in units and i not in texts]
    labels = [i for i in texts if _could_label(names[i], cells[i], len(sample))]
    could_be_measured = [i for i in numeric if not unit_in(names[i]) and not foreign_unit_in(names[i])]
    telling = [i for i in could_be_measured if is_generic(names[i]) or names_a_flow(names[i])] or could_be_measured

    def value(i: int) -> Value:
        if units and i in telling:
            side = 0.1 if telling[0] < units[0] else -0.1
            unit_column = min(units, key=lambda unit: abs(unit - side - i))
            return Value(i, unit_column, Counter(cells[unit_column]).most_common(1)[0][0])
        suffixes = Counter(map(unit_after_number, cells[i])).most_common(1)
        return Value(i, None, suffixes[0][0] if suffixes and not unit_in(names[i]) else "")

    return Form(names, own_names, tuple(map(value, numeric)), tuple(labels), portal)


def _is_unit_cell(cell: str) -> bool:
    return is_unit(cell) and cell.upper() not in ("A", "L", "V", "EUR", "€")  # These are flags and currencies too.


def _is_text(name: str, cells: list[str], portal: Portal) -> bool:
    if portal.is_log:
        return not name.lower().startswith("state")
    if not cells:
        return says("label", name) and not unit_in(name) and not names_a_flow(name)
    if all(re.fullmatch(r"\d+", cell) for cell in cells) and len(set(cells)) <= max(len(cells) / 3, 1):
        return (says("label", name) or says("meter", name)) and not (unit_in(name) or names_a_flow(name))
    numbers = sum(is_number(cell) or bool(unit_after_number(cell)) for cell in cells)
    if unit_in(name) or names_a_flow(name):  # Its bad cells are errors, unless it has nothing else.
        return not numbers and not (unit_in(name) and any(re.search(r"\d", cell) for cell in cells))
    return 2 * numbers < len(cells)


def _could_label(name: str, cells: list[str], row_count: int) -> bool:
    flows = set(filter(names_a_flow, set(cells)))
    if says("remark", name) and not (len(flows) > 1 or (says("label", name) and flows)):
        is_tariff = says("tariff", " ".join(set(cells))) and not says("meter", name)
        return is_tariff and not flows and len(set(cells)) <= 4
    return says("label", name) or len(set(cells)) <= max(row_count / 2, 12)
