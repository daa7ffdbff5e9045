"""Workbooks: xlsx, xls and ods."""

import json
import subprocess
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby
from typing import Any

from hems.files.account import Unusable
from hems.files.container import calamine_child
from hems.files.container.sheet import Exact, Sheet
from hems.model.errors import InputError

MAX_WORKBOOK_BYTES = 64_000_000


def sheets_in_workbook(file: str, data: bytes) -> Iterator[Sheet]:
    """Each sheet's rows must be read before the next sheet is asked for."""
    if len(data) > MAX_WORKBOOK_BYTES:
        raise InputError(f"it is larger than the limit of {MAX_WORKBOOK_BYTES // 1_000_000} MB for a workbook")
    command = [sys.executable, "-P", calamine_child.__file__]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        try:
            name = None
            for name, rows in groupby(_named_rows(child, data), key=lambda pair: pair[0]):
                yield Sheet(file, name, enumerate((cells for _, cells in rows), 1))
            if name is None:
                raise Unusable("it is empty")
        finally:
            child.kill()


def _named_rows(child: subprocess.Popen[bytes], data: bytes) -> Iterator[tuple[str, list[str]]]:
    assert child.stdin
    assert child.stdout
    with suppress(BrokenPipeError), child.stdin:
        child.stdin.write(data)
    name = ""
    for line in child.stdout:
        if not line.endswith(b"\n"):
            break
        item = json.loads(line)
        if isinstance(item, list):
            yield name, [_cell(value) for value in item]
        elif "error" in item:
            raise InputError(f"it cannot be read as a spreadsheet: {item['error']}")
        else:
            name = item["sheet"]
    if child.wait():
        raise InputError(
            f"the workbook is beyond the limit of {calamine_child.MAX_CELLS} cells or "
            f"{calamine_child.MAX_MEMORY_BYTES // 1_000_000} MB of memory; save it as CSV"
        )


def _cell(value: Any) -> str:
    if isinstance(value, str | bool):
        return unicodedata.normalize("NFKC", str(value)).strip()
    return Exact(repr(value).removesuffix(".0"))
