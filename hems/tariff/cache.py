"""A source's prices on disk. A file that cannot be read or written is no fault: it can all be fetched again."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from hems.config.tariff import OwnSource, Source, token_of
from hems.model.prices import PriceSeries
from hems.system.atomic import write_atomically
from hems.tariff.market import Market

UNREADABLE = (OSError, ValueError, KeyError, TypeError, AttributeError)


class Cache:
    def __init__(self, folder: Path, source: Source, currency: str) -> None:
        # With corrected settings a source starts afresh, and does not sit out the pause after its failures.
        # What the prices include is no setting of the source's own, and is taken out only after they are loaded.
        left_out = {*OwnSource.model_fields, *(() if getattr(source, "nord_pool_area", None) else ["nord_pool_area"])}
        settings = source.model_dump_json(exclude=left_out) + token_of(source)
        digest = hashlib.sha256(settings.encode()).hexdigest()[:12]
        self._path = folder / f"{source.kind}-{digest}.json"
        self._currency = currency

    def load(self) -> tuple[Market, dict[str, Any]]:
        """The prices, and what was saved with them. Raises one of `UNREADABLE`."""
        document = json.loads(self._path.read_bytes())
        if document["currency"] != self._currency:
            raise ValueError("the currency has changed")
        arrays = {role: np.array(rows, dtype=float).reshape(3, -1) for role, rows in document["series"].items()}
        return {role: PriceSeries(rows[0], rows[1], rows[2], self._currency) for role, rows in arrays.items()}, document

    def save(self, market: Market, more: Mapping[str, Any]) -> None:
        series = {
            role: [one.start_s.tolist(), one.end_s.tolist(), one.per_kwh.tolist()] for role, one in market.items()
        }
        text = json.dumps({"currency": self._currency, **more, "series": series})
        with suppress(OSError):
            if not self._path.exists() or self._path.read_bytes() != text.encode():
                write_atomically(self._path, text)
