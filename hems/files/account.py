"""What became of every row that was read."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from hems.model.errors import InputError

MAX_ROWS = 5_000_000
MAX_ROW_CELLS = 10_000

Lines = NDArray[np.int32]
Row = tuple[int, list[str]]
"""A line's number and its cells."""


class Fate(IntEnum):
    USED = 1
    EMPTY = 2
    HEADING = 3
    NO_TABLE = 4
    NO_TIME = 5
    TOTAL = 6
    OTHER_SERIES = 7
    NO_VALUE = 8
    REPEATED = 9
    SKIPPED_HOUR = 10
    INCOMPLETE = 11


_REASONS = {
    Fate.EMPTY: "empty",
    Fate.HEADING: "of titles and headers",
    Fate.NO_TABLE: "in no usable table",
    Fate.NO_TIME: "without a time",
    Fate.TOTAL: "with totals over longer periods",
    Fate.OTHER_SERIES: "of series that are not used",
    Fate.NO_VALUE: "without a value",
    Fate.REPEATED: "that repeat a time",
    Fate.SKIPPED_HOUR: "in the hour that the clock skips",
    Fate.INCOMPLETE: "at times for which the net load is not wholly known",
}


class Unusable(InputError):  # noqa: N818
    """A file or sheet with nothing to read. Beside others that have something, it is only reported."""


@dataclass(eq=False, slots=True)
class Ledger:
    """The account of one text file, or of one sheet of a workbook."""

    source: str
    """Its name in messages."""
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    fates: bytearray = field(default_factory=bytearray)
    """By line number. A line that only continues a row has none."""

    def counted(self, rows: Iterable[Row]) -> Iterator[Row]:
        """The rows that are not empty. Each is in no table until a later stage says otherwise."""
        fates = self.fates
        for line, cells in rows:
            if line > MAX_ROWS:
                raise InputError(f"it has more than the limit of {MAX_ROWS} rows; split it")
            if any(cells[MAX_ROW_CELLS:]):
                raise InputError(f"line {line} has more than the limit of {MAX_ROW_CELLS} cells")
            del cells[MAX_ROW_CELLS:]
            if line > len(fates):
                fates.extend(bytes(line - len(fates)))
            fates.append(Fate.NO_TABLE if any(cells) else Fate.EMPTY)
            if any(cells):
                yield line, cells

    def mark(self, lines: Lines | list[int], fate: Fate) -> None:
        """A row that holds several values is used if one of them is. Line 0 stands for no row."""
        fates = np.frombuffer(self.fates, dtype=np.uint8)
        fates[lines] = np.where(fates[lines] == Fate.USED, Fate.USED, fate)
        fates[:1] = 0


@dataclass(frozen=True, slots=True)
class RowAccount:
    used: int = 0
    left_out: dict[str, int] = field(default_factory=dict)
    """Counts by reason."""

    @classmethod
    def of(cls, ledgers: Iterable[Ledger]) -> "RowAccount":
        counts: Counter[int] = Counter()
        for ledger in ledgers:
            counts.update({fate: ledger.fates.count(fate) for fate in Fate})
        return cls(counts[Fate.USED], {reason: counts[fate] for fate, reason in _REASONS.items() if counts[fate]})

    @property
    def total(self) -> int:
        return self.used + sum(self.left_out.values())

    def __str__(self) -> str:
        reasons = ", ".join(f"{count} {reason}" for reason, count in self.left_out.items())
        return f"{self.used} of {self.total} rows are used" + (f"; left out are {reasons}" if reasons else "")
