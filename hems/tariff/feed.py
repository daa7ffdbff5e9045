"""One source of prices, with what it has given so far."""

import hashlib
import json
from contextlib import suppress
from datetime import tzinfo
from pathlib import Path

import numpy as np
import structlog

from hems.atomic import write_atomically
from hems.backoff import Backoff
from hems.config.tariff import CsvSource, MqttSource, Source
from hems.fetch import MAX_REPLY_BYTES
from hems.files.hints import Hints
from hems.model.errors import HemsError, InputError
from hems.model.json_text import parse_json
from hems.model.prices import PriceSeries
from hems.model.time import DAY_S, HOUR_S
from hems.price_formats.json_lists import prices_in_json
from hems.tariff.market import ESTIMATE_DAYS, Market, between, merged
from hems.tariff.services import ask, role_of

log = structlog.get_logger()


class Feed:
    def __init__(self, source: Source, zone: tzinfo, currency: str, cache_dir: Path) -> None:
        self.source = source
        self.market: Market = {}
        self.problem: str | None = None
        self._zone, self._currency = zone, currency
        self._backoff = Backoff()
        self._file_version: tuple[int, int] | None = None
        self._message: bytes | None = None
        self._token: str = source.token.get_secret_value() if hasattr(source, "token") else ""
        # With corrected settings a source starts afresh, and does not sit out the pause after its failures.
        digest = hashlib.sha256((source.model_dump_json() + self._token).encode()).hexdigest()[:12]
        self._cache = cache_dir / f"{source.kind}-{digest}.json"
        self._load_cache()

    def serves(self, side: str) -> bool:
        return getattr(self.source, "holds", "wholesale") in ("wholesale", side)

    def receive(self, message: bytes) -> None:
        """Keeps an MQTT message for the next refresh; a newer one replaces it."""
        self._message = message

    def refresh(self, now_s: float, is_needed: bool) -> None:
        """A service is asked only if it `is_needed`, and not more often than it allows."""
        source, asks = self.source, False
        try:
            if isinstance(source, CsvSource):
                self._read_file(source)
            elif isinstance(source, MqttSource):
                self._read_message(source, now_s)
            elif asks := is_needed and self._backoff.allows(now_s):
                hour_s = int(now_s // HOUR_S * HOUR_S)
                start_s = hour_s - (1 if self.market else 8) * DAY_S
                fresh = ask(source, start_s, hour_s + 2 * DAY_S, self._zone)
                self._backoff.note(now_s, failed=False)
                self._add(fresh, now_s)
        except HemsError as error:
            problem = f"{source.kind}: {error}".replace(self._token or "***", "***")
            if problem != self.problem:
                log.warning("a price source failed", reason=problem)
            self.problem = problem
            if asks:
                self._backoff.note(now_s, failed=True, retry_after_s=getattr(error, "retry_after_s", 0.0))
                self._save_cache()

    def _read_file(self, source: CsvSource) -> None:
        from hems.files.reader import read_prices

        try:
            status = source.path.stat()
        except OSError as error:
            self._file_version = None
            raise InputError(f"{source.path}: {error.strerror}") from None
        if (version := (status.st_mtime_ns, status.st_size)) != self._file_version:
            self._file_version = version
            self.market = self._checked(read_prices(source.path, Hints(self._zone, unit=source.unit))[0])
            self.problem = None

    def _read_message(self, source: MqttSource, now_s: float) -> None:
        message, self._message = self._message, None
        if message is None:
            return
        if len(message) > MAX_REPLY_BYTES:
            raise InputError(f"the message is larger than the limit of {MAX_REPLY_BYTES // 1_000_000} MB")
        series = prices_in_json(parse_json(message), self._zone, source.unit)
        if not len(series.start_s):
            raise InputError("the message has no entry with both a start time and a price")
        self._add({role_of(source.holds): series}, now_s)

    def _checked(self, market: Market) -> Market:
        for series in market.values():
            if series.currency not in (None, self._currency):
                raise InputError(f"its prices are in {series.currency}, but site.currency is {self._currency}")
        return {role: series for role, series in market.items() if len(series.start_s)}

    def _add(self, fresh: Market, now_s: float) -> None:
        market = merged([self._checked(fresh), self.market])
        self.market = between(market, now_s - (ESTIMATE_DAYS + 1) * DAY_S, now_s + 7 * DAY_S)
        self.problem = None
        self._save_cache()

    def _save_cache(self) -> None:
        """The pause is kept too, so that a daemon that restarts in a loop does not hammer a service."""
        series = {
            role: [one.start_s.tolist(), one.end_s.tolist(), one.per_kwh.tolist()] for role, one in self.market.items()
        }
        text = json.dumps(
            {"currency": self._currency, "next_s": self._backoff.next_s, "problem": self.problem, "series": series}
        )
        with suppress(OSError):
            if not self._cache.exists() or self._cache.read_bytes() != text.encode():
                write_atomically(self._cache, text)

    def _load_cache(self) -> None:
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):  # It can all be fetched again.
            cache = json.loads(self._cache.read_bytes())
            if cache["currency"] == self._currency:
                arrays = {role: np.array(rows, dtype=float).reshape(3, -1) for role, rows in cache["series"].items()}
                self.market = {
                    role: PriceSeries(rows[0], rows[1], rows[2], self._currency) for role, rows in arrays.items()
                }
                self._backoff.next_s, self.problem = float(cache["next_s"]), cache["problem"]
