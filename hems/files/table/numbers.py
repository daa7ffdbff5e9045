"""Columns of numbers, with decimal points or commas and with thousands marks."""

import math
import re
from array import array

import numpy as np

from hems.model.arrays import Floats
from hems.model.errors import InputError

_MISSING = frozenset(
    {"", "-", "--", "---", "\u2013", "\u2014", "?", "nan", "na", "n/a", "#n/a", "#nv", "n.a.", "n/e", "n.v.t.", "k.a."}
    | {"null", "none", "unknown", "unavailable", "\\n"}
)
_DECORATION = str.maketrans({"\u2212": "-"} | dict.fromkeys(" \u00a0\u202f\u2009'\u2019\u20ac\u00a3$"))
_PLAIN = re.compile(r"[+-]?(?:\d+([.,])?\d*|([.,])\d+)(?:[eE][+-]?\d+)?-?")
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}-?")
_GROUPED = re.compile(r"[+-]?\d{1,3}([.,])\d{2,3}(?:\1\d{2,3})*(?:(?!\1)[.,]\d*)?-?")


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    cell = re.sub(r"(?i)[km]?wh?$", "", cell.translate(_DECORATION))
    return bool(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell))


class NumberColumn:
    """Collects cells first, because only the whole file shows whether `1.234` is above a thousand."""

    def __init__(self, name: str, unit: str | None) -> None:
        """A cell may repeat the column's unit."""
        self.name, self._unit = name, unit or ""
        self.decimal_marks: set[str] = set()
        self._values = array("d")
        self._open_marks = bytearray()
        self._open_example = ""

    def add(self, cell: str, line: int) -> None:
        value, open_mark = self._parse(cell, line)
        self._values.append(value)
        self._open_marks.append(open_mark)

    def has_only_points(self) -> bool:
        return ord(",") not in self._open_marks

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
        return np.where((marks != 0) & (marks != ord(decimal)), values * 1000, values)

    def _parse(self, cell: str, line: int) -> tuple[float, int]:
        text, open_mark = cell, 0
        plain = _PLAIN.fullmatch(text)
        if not plain:
            if is_missing(cell):
                return math.nan, 0
            text = re.sub(r"^\((.*)\)$", r"-\1", cell.translate(_DECORATION).lower().removesuffix(self._unit))
            plain = _PLAIN.fullmatch(text)
        if plain:
            if mark := plain[1] or plain[2]:
                if _AMBIGUOUS.fullmatch(text):
                    open_mark = ord(mark)
                    self._open_example = self._open_example or f"{cell!r} in line {line}"
                else:
                    self.decimal_marks.add(mark)
        elif grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
            self.decimal_marks.add("," if grouped[1] == "." else ".")
        else:
            raise InputError(f"line {line}: {cell[:40]!r} in column {self.name!r} is not a number")
        if text[-1] == "-":
            text = "-" + text[:-1].lstrip("+-")
        value = float(text.replace(",", "."))
        if math.isinf(value):
            raise InputError(f"line {line}: {cell[:40]!r} in column {self.name!r} is too large")
        return value, open_mark
