"""Telling the header, which may take several rows, from the titles above it."""

from dataclasses import dataclass
from itertools import zip_longest

from hems.files.knowledge.obis import obis_in
from hems.files.knowledge.units import is_unit, unit_in
from hems.files.knowledge.words import is_generic, names_a_flow, says
from hems.files.table.numbers import is_missing, is_number
from hems.files.time.stamps import could_be_moment


@dataclass(frozen=True, slots=True)
class Header:
    names: tuple[str, ...]
    """With what the rows above and below add to them."""
    own_names: tuple[str, ...]
    """As in the row of names alone."""
    anchor: int
    """A column that has a date or a time in every row of data."""
    axis: tuple[int, ...] = ()
    """Or the columns that have a time for a name."""
    is_written: bool = True


def header_in(above: list[list[str]], anchor: int, width: int) -> tuple[Header, range]:
    """From the rows above the data, which is `width` cells wide. Also the rows that it takes."""
    places = [i for i, row in enumerate(above) if any(row[1:] if anchor == 0 else row) and len(row) > 1]
    places = ([i for i in places if not above[i][0].startswith("#")] or places)[-4:]
    places = [i for i in places if len(above[i]) > anchor and above[i][0].lower() != "sep="]
    if not places:
        numbered = tuple(f"column {i + 1}" for i in range(width))
        return Header(numbered, numbered, anchor, is_written=False), range(0)

    last = places[-1]
    units: list[str] = []
    if len(places) > 1 and _is_row_of_units(above[places[-1]], anchor):
        units = [cell.strip("-") for cell in above[places.pop()]]
        # Some put a row that says only "Analog" or "Counter" between names and units.
        if len(places) > 1 and _is_row_of_kinds(above[places[-1]]):
            places.pop()
    first = places[-1]
    own = names = above[first]
    if len(places) > 1 and places[-2] == first - 1 and _is_row_of_groups(above[first - 1], own, anchor):
        first -= 1
        names = _joined(_spread(above[first], own, anchor), own)
    names = [name or f"column {i + 1}" for i, name in enumerate(_joined(names, units))]
    return Header(tuple(names), tuple(own + [""] * (len(names) - len(own))), anchor), range(first, last + 1)


def could_be_header(cells: list[str]) -> bool:
    """Unlike a remark or a total between the rows of a table."""
    filled = [cell for cell in cells if not is_missing(cell)]
    if len(cells) < 2 or not any(cells[1:]) or not filled or (says("total", cells[0]) and not says("time", cells[0])):
        return False
    if any(says("time", cell) for cell in filled):
        has_values = len(filled) > 3 or any(_tells(cell) or unit_in(cell) or is_generic(cell) for cell in filled)
        return has_values and not any(map(could_be_moment, filled))
    return not any(map(is_number, filled)) and any(_tells(cell) or unit_in(cell) for cell in filled)


def _tells(name: str) -> bool:
    return names_a_flow(name) or obis_in(name) is not None


def _is_row_of_units(cells: list[str], anchor: int) -> bool:
    filled = [cell for i, cell in enumerate(cells) if cell.strip("-") and i != anchor]
    return 2 * sum(map(is_unit, filled)) >= len(filled) and not any(
        _tells(cell) and not is_unit(cell) for cell in filled
    )


def _is_row_of_kinds(cells: list[str]) -> bool:
    return all(cell.lower() in ("", "analog", "counter", "status") for cell in cells)


def _is_row_of_groups(upper: list[str], names: list[str], anchor: int) -> bool:
    """Such as "Import" and "Export" over "T1" and "T2", or "Grid" and "Battery" over "In" and "Out"."""
    if any(could_be_moment(cell) or is_number(cell) for cell in upper) or len(upper) > len(names):
        return False
    flows = [cell for i, cell in enumerate(upper) if i != anchor and _tells(cell)]
    others = [name for i, name in enumerate(names) if name and i != anchor]
    if len(flows) > 1 and len(set(others)) < len(others):
        return True
    return bool(flows) and not any(map(_tells, names)) and (len(flows) > 1 or not all(map(is_generic, others)))


def _spread(groups: list[str], names: list[str], anchor: int) -> list[str]:
    """A merged cell has its text in its first column only."""
    spread, current = [], ""
    for i, (group, name) in enumerate(zip_longest(groups, names, fillvalue="")):
        current = "" if i == anchor else group or current
        spread.append(current if name and not says("time", name) else "" if name else group)
    return spread


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    return [f"{one} {other}".strip() for one, other in zip_longest(upper, lower, fillvalue="")]
