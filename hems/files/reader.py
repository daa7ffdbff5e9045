"""The one reader behind `hems convert`, `hems import`, `hems backtest` and the CSV tariff.

It takes files through the stages: container, table, shape, time, meaning and check.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from hems.files.account import MAX_ROWS, Fate, Ledger, RowAccount, Unusable
from hems.files.container.sheet import Document, Sheet
from hems.files.container.unpack import members_of
from hems.files.hints import PRICE_ROLES, Hints
from hems.files.meaning.balance import net_load_history
from hems.files.meaning.choices import apply_choices
from hems.files.meaning.columns import columns_of
from hems.files.meaning.flows import Flow, flows_of
from hems.files.meaning.names import EXTRA, Meaning
from hems.files.meaning.prices import prices_in_columns, prices_in_document
from hems.files.meaning.roles import could_matter, meanings_in
from hems.files.shape.records import records_in
from hems.files.shape.series import Series, learnt_hints, series_in
from hems.files.time.timed import TooCoarse
from hems.model.errors import InputError
from hems.model.history import History
from hems.model.prices import PriceSeries
from hems.price_formats.slots import overlaid


@dataclass(slots=True)
class Contents:
    history: History | None = None
    prices: dict[str, PriceSeries] = field(default_factory=dict)
    """By role: "price", or "buy" and "sell"."""
    notes: list[str] = field(default_factory=list)
    """How the files were understood, what became of their rows, and last the doubts."""
    doubts: list[str] = field(default_factory=list)
    """What was assumed or looks odd, and may make the result wrong."""
    rows: RowAccount = field(default_factory=RowAccount)


def read_files(paths: Sequence[Path], hints: Hints) -> Contents:
    """The files together describe one home, or one tariff."""
    reading, summary = _Reading(hints), Ledger("")
    names = Counter(path.name for path in paths)
    for path in paths:
        reading.add_file(path, path.name if names[path.name] == 1 else str(path))
    all_files = ", ".join(map(str, paths[:3])) + (f" and {len(paths) - 3} more" if len(paths) > 3 else "")
    with _blaming(all_files):
        unmatched = apply_choices(reading.meanings, hints)
    misses = [f"no column is named {name!r}, as --column has it" for name in unmatched]
    try:
        flows = reading.flows()
        with _blaming(all_files):
            contents = Contents(prices={role: overlaid(layers) for role, layers in reading.prices.items()})
            contents.history = net_load_history(flows, summary) if flows else None
    except InputError as error:
        raise InputError("; also, ".join([str(error), *misses])) from None
    summary.doubts += misses if flows else []

    ledgers = list(reading.paths)
    contents.rows = RowAccount.of(ledgers)
    contents.doubts = _merged([(ledger.source, ledger.doubts) for ledger in ledgers]) + summary.doubts
    contents.notes = _merged([(ledger.source, ledger.notes) for ledger in ledgers]) + summary.notes
    contents.notes += [str(contents.rows)] if contents.rows.total else []
    contents.notes += [f"warning: {doubt}" for doubt in contents.doubts]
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


@dataclass(slots=True)
class _Reading:
    hints: Hints
    paths: dict[Ledger, str] = field(default_factory=dict)
    """Each sheet, and how an error names it."""
    meanings: dict[Series, Meaning] = field(default_factory=dict)
    prices: dict[str, list[PriceSeries]] = field(default_factory=lambda: defaultdict(list))
    unusable: dict[Ledger, Unusable] = field(default_factory=dict)

    def add_file(self, path: Path, name: str) -> None:
        """Up to the series of its sheets, and what their names say."""
        where, line_count = "", 0
        try:
            for member, contents in members_of(path):
                series, where = [], f"/{member}" if member else ""
                try:
                    for content in contents():
                        sheet = f"/{content.name}" if isinstance(content, Sheet) and content.name else ""
                        series += self._series(content, ledger := self._ledger(path, name, where + sheet))
                        if (line_count := line_count + len(ledger.fates) - 1) > MAX_ROWS:
                            raise InputError(f"up to here, the file has more than the limit of {MAX_ROWS} rows")
                except Unusable as error:
                    self.unusable[self._ledger(path, name, where)] = error
                self.meanings |= meanings_in(series, self.hints)
        except InputError as error:
            raise InputError(f"{path}{where}: {error}") from None

    def flows(self) -> list[Flow]:
        """Also takes the prices out of the sheets. A sheet with nothing to read is an error only if all are so."""
        sheets: dict[Ledger, dict[Series, Meaning]] = defaultdict(dict)
        for series, meaning in self.meanings.items():
            sheets[series.records.ledger][series] = meaning
        flows = []
        roles = {ledger: {meaning.role for meaning in sheet.values()} - {None} for ledger, sheet in sheets.items()}
        learnt = learnt_hints({series.records for series in self.meanings}, self.hints)
        self.meanings.clear()
        for ledger in list(sheets):
            with _blaming(self.paths[ledger]):
                try:
                    headers = {series.records.shape.form.names for series in sheets[ledger]}
                    hints = learnt[headers.pop()] if len(headers) == 1 else self.hints
                    flows += self._flows(sheets.pop(ledger), ledger, hints)
                except Unusable as error:
                    self.unusable[ledger] = error
        found = {flow.role for flow in flows}
        for ledger, why in sorted(self.unusable.items(), key=lambda pair: pair[0] not in roles):
            # Daily values of a flow that no other sheet has cannot be done without.
            is_needed = isinstance(why, TooCoarse) and not roles.get(ledger, set()) <= found | {"load", "import"}
            if is_needed or not (flows or self.prices):
                raise InputError(f"{self.paths[ledger]}: {why}")
            is_remark = ledger not in roles and ledger.source.count("/") > 0 and ledger.fates
            (ledger.notes if is_remark else ledger.doubts).append(f"left out, because {why}")
        return flows

    def _ledger(self, path: Path, name: str, inner: str) -> Ledger:
        ledger = Ledger(name + inner)
        self.paths[ledger] = f"{path}{inner}"
        return ledger

    def _series(self, content: Sheet | Document, ledger: Ledger) -> list[Series]:
        if isinstance(content, Document):
            self.prices["price"].append(prices_in_document(content.text, self.hints, ledger.notes))
            return []
        try:
            records = records_in(content, ledger, self.hints, partial(could_matter, hints=self.hints))
            if series := series_in(records):
                return series
            filled = sum(map(ledger.fates.count, (Fate.NO_TABLE, Fate.HEADING, Fate.NO_TIME, Fate.TOTAL)))
            if records:
                raise Unusable("it has times, but no column of numbers")
            if filled < 2:
                raise Unusable("it has one line only, and no rows of data" if filled else "it is empty")
            raise Unusable("no row has a date and a value, separated by commas, semicolons or tabs, below a header")
        except Unusable as error:
            self.unusable[ledger] = error
            return []

    def _flows(self, sheet: dict[Series, Meaning], ledger: Ledger, hints: Hints) -> list[Flow]:
        columns = columns_of(sheet, hints)
        sheet.clear()  # The cells as collected are no longer needed.
        wanted = [column for column in columns if column.meaning.role != EXTRA]
        filled = [column for column in wanted if np.isfinite(column.values).any()]
        if not filled:
            kind = "prices" if wanted[0].meaning.role in PRICE_ROLES else "values"
            raise Unusable(f"it has no {kind}: every cell of {wanted[0].name!r} is empty or a dash")
        has_energy = any(column.meaning.role not in PRICE_ROLES for column in filled)
        try:
            for role, series in prices_in_columns(filled, self.hints, ledger.notes).items():
                self.prices[role].append(series)
        except InputError as error:
            if not has_energy:
                raise
            ledger.notes.append(f"its prices are left out, because {error}")
        energy = [column for column in columns if column.meaning.role not in PRICE_ROLES]
        return flows_of(energy, self.hints) if has_energy else []


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _merged(remarks: list[tuple[str, list[str]]]) -> list[str]:
    """What holds for many files, as it does for daily ones, is said once."""
    sources: dict[str, dict[str, None]] = defaultdict(dict)
    for source, texts in remarks:
        for text in texts:
            sources[text][source] = None
    return [
        f"{', '.join(names) if len(names) < 3 else f'{next(iter(names))} and {len(names) - 1} more'}: {text}"
        for text, names in sources.items()
    ]
