"""The one reader behind `hems convert`, `hems import`, `hems backtest` and the CSV tariff."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import numpy as np

from hems.files.hints import Hints
from hems.files.meaning.balance import Flow, flows_of, net_load_history
from hems.files.meaning.names import PRICE_ROLES
from hems.files.meaning.prices import prices_in_columns
from hems.files.shape.columns import Column, read_table
from hems.files.text import MAX_DOCUMENT_BYTES, read_lines
from hems.model.errors import InputError
from hems.model.history import History
from hems.model.json_text import parse_json
from hems.model.prices import PriceSeries
from hems.price_formats.entsoe_xml import prices_in_xml
from hems.price_formats.json_lists import prices_in_json
from hems.price_formats.slots import overlaid


@dataclass(slots=True)
class Contents:
    history: History | None = None
    prices: dict[str, PriceSeries] = field(default_factory=dict)
    """By role: "price", or "buy" and "sell"."""
    notes: list[str] = field(default_factory=list)
    """How the files were understood."""


def read_files(paths: Sequence[Path], hints: Hints) -> Contents:
    """The files together describe one home, or one tariff."""
    contents = Contents()
    flows: list[Flow] = []
    for path in paths:
        notes: list[str] = []
        with _blaming(str(path)):
            columns, prices = _read_file(path, hints, notes)
            flows += flows_of(columns, hints, notes)
            for role, series in prices.items():
                contents.prices[role] = overlaid([contents.prices.get(role, series), series])
        contents.notes += [f"{path.name}: {note}" for note in dict.fromkeys(notes)]
    if flows:
        with _blaming(", ".join(map(str, paths))):
            contents.history = net_load_history(flows, contents.notes)
    return contents


def read_history(paths: Sequence[Path], hints: Hints) -> tuple[History, list[str]]:
    contents = read_files(paths, hints)
    if contents.history is None:
        raise InputError(f"{paths[0]}: it holds prices, but no load or grid data")
    return contents.history, contents.notes


def read_prices(path: Path, hints: Hints) -> tuple[dict[str, PriceSeries], list[str]]:
    contents = read_files([path], hints)
    if not contents.prices:
        raise InputError(f"{path}: it has no price column; name one with --column NAME=price")
    return contents.prices, contents.notes


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _read_file(path: Path, hints: Hints, notes: list[str]) -> tuple[list[Column], dict[str, PriceSeries]]:
    lines = read_lines(path)
    head = [""]
    while not head[-1].strip() and (line := next(lines, None)) is not None:
        head.append(line.lstrip("\ufeff"))
    rest = chain(head[1:], lines)
    if head[-1].lstrip().startswith(("{", "[{", "[ {", "<")) or head[-1].strip() == "[":
        return [], {"price": _read_document(rest, hints, notes)}

    columns = read_table(rest, hints, notes)
    filled = [column for column in columns if np.isfinite(column.values).any()]
    if not filled:
        kind = "prices" if columns[0].meaning.role in PRICE_ROLES else "values"
        raise InputError(f"it has no {kind}: every cell of {columns[0].name!r} is empty or a dash")
    notes += [f"{column.name!r} has no values" for column in columns if np.isnan(column.values).all()]
    energy = [column for column in filled if column.meaning.role not in PRICE_ROLES]
    try:
        return energy, prices_in_columns(filled, hints, notes)
    except InputError as error:
        if not energy:
            raise
        notes.append(f"its prices are left out, because {error}")
        return energy, {}


def _read_document(lines: Iterator[str], hints: Hints, notes: list[str]) -> PriceSeries:
    parts, size = [], 0
    for line in lines:
        parts.append(line)
        if (size := size + len(line)) > MAX_DOCUMENT_BYTES:
            raise InputError(f"it is larger than the limit of {MAX_DOCUMENT_BYTES // 1_000_000} MB for JSON and XML")
    text = "".join(parts).strip()
    series = prices_in_xml(text) if text.startswith("<") else prices_in_json(parse_json(text), hints.zone, hints.unit)
    if not len(series.start_s):
        raise InputError("it has no prices: no entry has both a start time and a price")
    notes.append(f"{len(series.start_s)} prices in {series.currency or 'an unnamed currency'}")
    return series
