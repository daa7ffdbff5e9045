"""Text files: CSV with any delimiter, or a document."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from hems.files.account import MAX_ROWS, Row, Unusable
from hems.files.container.sheet import Document, Sheet
from hems.files.text import MAX_DOCUMENT_BYTES
from hems.files.time.stamps import could_be_moment
from hems.model.errors import InputError

_HEAD_LINES = 200
_HEAD_CHARACTERS = 2_000_000
_DELIMITERS = ";\t|,"
_TEXT_FORMULA = re.compile(r'"=""([^"]*)"""|(?<![^;,\t| ])="([^"]*)"')
"""`="00:15"`, which keeps a spreadsheet from reading a cell as a number or time."""


def content_of(file: str, lines: Iterator[str]) -> Sheet | Document:
    head, size = [], 0
    for line in islice(lines, _HEAD_LINES):
        head.append(line)
        if (size := size + len(line)) > _HEAD_CHARACTERS:
            break
    start = "".join(line[:200] for line in head).lstrip("\ufeff \t\n")
    if re.match(r"(?i)<(!doctype html|html|table)", start):
        raise Unusable("it is a web page; download the export again, or open it in a spreadsheet and save it as xlsx")
    if re.match(r"[{<]|\[\s*[{\[]|\[\s*\]?\s*$|\[ *\n", start):
        return Document(_whole(chain(head, lines)))
    delimiter = max(_DELIMITERS, key=lambda delimiter: _rows_with_times(head, delimiter))
    return Sheet(file, "", _rows(chain(head, lines), delimiter), delimiter)


def _whole(lines: Iterable[str]) -> str:
    parts, size = [], 0
    for line in lines:
        parts.append(line)
        if (size := size + len(line)) > MAX_DOCUMENT_BYTES:
            raise InputError(f"it is larger than the limit of {MAX_DOCUMENT_BYTES // 1_000_000} MB for JSON and XML")
    return "".join(parts).lstrip("\ufeff").strip()


def _rows_with_times(head: list[str], delimiter: str) -> int:
    rows = (cells for line in head if delimiter in line for _, cells in _rows([line[:2000]], delimiter))
    return sum(len(cells) > 1 and any(map(could_be_moment, cells)) for cells in rows)


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    reader = csv.reader(map(_plain, islice(lines, MAX_ROWS + 1)), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, [cell.strip() for cell in cells]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} is not CSV: {error}") from None


def _plain(line: str) -> str:
    if not line.isascii():
        line = unicodedata.normalize("NFKC", line).replace("\ufeff", "")
    return _TEXT_FORMULA.sub(r'"\1\2"', line) if '="' in line else line
