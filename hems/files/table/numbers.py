"""Columns of numbers, with decimal points or commas and with thousands marks."""

import math
import re
from array import array

import numpy as np

from hems.files.container.sheet import Exact
from hems.files.knowledge.units import KW_PER_UNIT, KWH_PER_UNIT, is_unit
from hems.model.arrays import Floats
from hems.model.errors import InputError

_MISSING = frozenset(
    {"", "-", "--", "---", "\u2013", "\u2014", "?", "nan", "na", "n/a", "#n/a", "#nv", "n.a.", "n/e", "n.v.t.", "k.a."}
    | {"null", "none", "unknown", "unavailable", "\\n", "undefined", "no data"}
    | {"#value!", "#div/0!", "#ref!", "#num!", "#wert!", "#waarde!", "#valeur!"}
)
_DECORATION = str.maketrans({"\u2212": "-"} | dict.fromkeys(" \u00a0\u202f\u2009'\u2019\u20ac\u00a3$"))
_PLAIN = re.compile(r"[+-]?(?:\d+(?:([.,])\d*)?|([.,])\d+)(?:[eE][+-]?\d+)?-?")
_UNIT = re.compile(r"[km]?wh?$")
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}-?")
_GROUPED = re.compile(r"[+-]?\d{1,3}([.,])\d{2,3}(?:\1\d{2,3})*(?:(?!\1)[.,]\d*)?-?")


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    cell = _UNIT.sub("", cell[:100].translate(_DECORATION).lower())
    return bool(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell))


def unit_after_number(cell: str) -> str:
    """The "kW" of "1.5 kW"."""
    found = re.fullmatch(r"[-+\u2212]?[\d.,' ]*\d ?(\D{1,4}|m3)", cell)
    return found[1] if found and is_unit(found[1]) and found[1] != "€" else ""


class NumberColumn:
    """Collects cells first, because only the whole file shows whether `1.234` is above a thousand."""

    def __init__(self, name: str, unit: str | None) -> None:
        """A cell may repeat the column's unit, or have a multiple of it."""
        self.name = name
        self.decimal_marks: set[str] = set()
        self.zero_marks: set[str] = set()
        """Those in `760.0` and `7.6E+02`, which a spreadsheet may have added."""
        self.faults: dict[int, str] = {}
        """The first cell that is no number, for each kind of row. It matters only if that kind is used."""
        sizes = KW_PER_UNIT if unit in KW_PER_UNIT else KWH_PER_UNIT
        self._factors = {other: size / sizes[unit] for other, size in sizes.items()} if unit in sizes else {}
        self._values = array("d")
        self._open_marks = bytearray()
        self._open_example = ""

    def add(self, cell: str, line: int, kind: int) -> None:
        try:
            value, open_mark = (float(cell), 0) if type(cell) is Exact else self._parse(cell, line)
            if math.isinf(value):
                raise ValueError
        except ValueError:
            value, open_mark = math.nan, 0
            self.faults.setdefault(kind, f"line {line}: {cell[:40]!r} in column {self.name!r} is not a number")
        self._values.append(value)
        self._open_marks.append(open_mark)

    def open_marks(self) -> set[str]:
        """Those in numbers such as `1.234`, which could be read either way."""
        return {mark for mark in ".," if ord(mark) in self._open_marks}

    def whole_hundreds(self) -> int:
        """How many numbers are from 50 to 999 and have no mark, as watts do beside `1.240`. 0 if one is larger."""
        plain = np.abs(np.frombuffer(self._values)[np.frombuffer(self._open_marks, dtype=np.uint8) == 0])
        return 0 if (plain >= 1000).any() else int((plain >= 50).sum())

    def values(self, decimal: str | None) -> Floats:
        """`decimal` is the mark to assume if this column does not show its own."""
        values = np.frombuffer(self._values, dtype=float)
        if not self._open_example:
            return values
        if len(self.decimal_marks) == 1:
            (decimal,) = self.decimal_marks
        if decimal is None:
            raise InputError(
                f"{self._open_example} could have a decimal mark or a thousands mark; "
                "name the decimal mark with --decimal . or --decimal ,"
            )
        marks = np.frombuffer(self._open_marks, dtype=np.uint8)
        is_thousands = (marks != 0) & (marks != ord(decimal))
        return np.where(is_thousands, values * 1000, values) if is_thousands.any() else values

    def _parse(self, cell: str, line: int) -> tuple[float, int]:
        text, open_mark, factor = cell, 0, 1.0
        plain = _PLAIN.fullmatch(text)
        if not plain:
            if is_missing(cell):
                return math.nan, 0
            text = cell.translate(_DECORATION).lower()
            if (unit := _UNIT.search(text)) and unit[0] in self._factors:
                text, factor = text[: unit.start()], self._factors[unit[0]]
            text = re.sub(r"^\((.*)\)$", r"-\1", text)
            plain = _PLAIN.fullmatch(text)
        if plain:
            if mark := plain[1] or plain[2]:
                if _AMBIGUOUS.fullmatch(text):
                    open_mark = ord(mark)
                    self._open_example = self._open_example or f"{cell!r} in line {line}"
                else:
                    is_added = text.endswith(f"{mark}0") or "e" in text or "E" in text
                    (self.zero_marks if is_added else self.decimal_marks).add(mark)
        elif grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
            self.decimal_marks.add("," if grouped[1] == "." else ".")
        else:
            raise ValueError
        if text[-1] == "-":
            text = "-" + text[:-1].lstrip("+-")
        return factor * float(text.replace(",", ".")), open_mark
