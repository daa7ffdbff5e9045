"""What a container holds."""

from collections.abc import Iterator
from dataclasses import dataclass

from hems.files.account import Row


class Exact(str):
    """A cell that a workbook stores as a number, so that its point is a decimal mark for certain."""

    __slots__ = ()


@dataclass(frozen=True, slots=True)
class Sheet:
    file: str
    """The file's own name, also inside an archive."""
    name: str
    """In a workbook; empty for a text file."""
    rows: Iterator[Row]
    delimiter: str = ""


@dataclass(frozen=True, slots=True)
class Document:
    """JSON or XML."""

    text: str
