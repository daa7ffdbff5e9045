"""One source of prices, with what it has given so far."""

import math
from contextlib import suppress
from dataclasses import asdict, astuple, replace
from datetime import datetime

from hems.config.schema import Config
from hems.config.tariff import CsvSource, HomeAssistantSource, MqttSource, ServiceSource, Source, role_of, token_of
from hems.files.apart import read_prices_apart, read_prices_here
from hems.model.errors import HemsError, InputError
from hems.model.json_text import parse_json
from hems.model.time import DAY_S, HOUR_S, MINUTE_S
from hems.price_formats.json_lists import prices_in_json
from hems.system import late_log
from hems.system.backoff import Backoff
from hems.system.fetch import MAX_REPLY_BYTES
from hems.tariff.answer import Answer
from hems.tariff.cache import UNREADABLE, Cache
from hems.tariff.home_assistant import ask_home_assistant
from hems.tariff.included import Included, Stated, role_in, stated_in
from hems.tariff.market import ESTIMATE_DAYS, Market, cut_to, merged
from hems.tariff.plausible import Refusal, vetted
from hems.tariff.services import ask

_READ_AGAIN_S = 5 * MINUTE_S
_BLIP_S = 9 * MINUTE_S
"""Home Assistant may be away for two readings, as for a restart, while no price is missing."""


class Feed:
    def __init__(self, name: str, source: Source, config: Config, is_short_lived: bool = False) -> None:
        self.name, self.source, self._is_short_lived = name, source, is_short_lived
        self.given: Market = {}
        """As the source gave them."""
        self.market: Market = {}
        """Without what the formula adds."""
        self.included = Included(source, config.tariff, Stated())
        self._config, self._site = config, config.site
        self.failure: str | None = None
        self._remark: str | None = None
        self._refusals: list[Refusal] = []
        self._backoff = Backoff()
        self._answered_s = -math.inf
        self._failing_since_s = math.inf
        self._file_version: tuple[int, int] | None = None
        self._message: bytes | None = None
        self._cache = Cache(config.site.state_dir / "prices", source, config.site.currency)
        self._load()

    @property
    def is_asked(self) -> bool:
        """It is asked for whole days, whereas a file or a message may be meant to cover only some hours."""
        return not isinstance(self.source, CsvSource | MqttSource)

    @property
    def _reach_s(self) -> float:
        return max((float(series.end_s[-1]) for series in self.market.values()), default=0.0)

    def serves(self, side: str) -> bool:
        return getattr(self.source, "holds", "wholesale") in ("wholesale", side)

    def alert(self, now_s: float, lacks_prices: bool = True) -> str | None:
        """While it lacks no price, a service's fault does no harm. A local source may have changed its prices."""
        if lacks_prices or not self.is_asked:
            return self.failure or self.refusal(now_s)
        if isinstance(self.source, HomeAssistantSource) or self._is_old(now_s):
            return self.failure if now_s - self._failing_since_s > _BLIP_S else self.refusal(now_s)
        return None

    def warning(self) -> str | None:
        warning = self.included.warning(self.given)
        return warning and f"{self.name}: {warning}"

    def questions(self) -> list[tuple[str, str]]:
        """A fallback that has not been asked yet is taken to hold what its config says."""
        usual = "buy" if self.source.kind == "tibber" else role_of(getattr(self.source, "holds", "wholesale"))
        return self.included.questions(self.given or [usual])

    def refusal(self, start_s: float, end_s: float = math.inf) -> str | None:
        """Why the last answer's prices for a period were not taken."""
        within = [one for one in self._refusals if one.end_s > start_s and one.start_s < end_s]
        return self.named(within[0].text) if within else None

    def named(self, text: str) -> str:
        """A service may quote the token."""
        return f"{self.name}: {text}".replace(token_of(self.source) or "***", "***")

    def last_answer(self, now_s: float, missing_s: float) -> str:
        """Why it has no price for the instant `missing_s`."""
        if alert := self.alert(now_s):
            return alert
        if self._remark:
            return f"{self.name}: {self._remark}"
        if not self.market:
            return f"{self.name}: no prices so far"
        end_s = min(self._reach_s, missing_s)
        how = "have a gap" if self._reach_s > missing_s else "end"
        return f"{self.name}: its prices {how} on {datetime.fromtimestamp(end_s, self._site.zone):%a %d %b at %H:%M}"

    def add_past(self, market: Market) -> None:
        """For this run only."""
        self._set(merged([self._checked(Answer(market)).market, self.given]), self.included.stated)

    def receive(self, message: bytes) -> None:
        """Keeps an MQTT message for the next refresh; a newer one replaces it."""
        self._message = message

    def refresh(self, now_s: float, is_in_use: bool, lacks_prices: bool) -> None:
        """It `is_in_use` if the sources before it leave a gap. A service is not asked more often than it allows."""
        try:
            if isinstance(self.source, CsvSource):
                self._read_file(self.source, now_s)
            elif isinstance(self.source, MqttSource):
                self._read_message(self.source, now_s)
            elif is_in_use and self._backoff.allows(now_s):
                if isinstance(self.source, HomeAssistantSource):
                    self._read_entities(self.source, now_s)
                elif lacks_prices or self._is_old(now_s):
                    self._ask(self.source, now_s)
        except HemsError as error:
            failure = self.named(str(error))
            if failure != self.failure:
                late_log.warning("a price source failed", reason=failure)
            self.failure, self._failing_since_s = failure, min(self._failing_since_s, now_s)
            if self.is_asked:
                self._backoff.note(now_s, failed=True, retry_after_s=getattr(error, "retry_after_s", 0.0))
                # Home Assistant can ban an address that keeps sending a wrong token.
                if isinstance(self.source, HomeAssistantSource) and getattr(error, "status", 0) not in (401, 403, 429):
                    self._backoff = Backoff(now_s + _READ_AGAIN_S)
                self._save()

    def _is_old(self, now_s: float) -> bool:
        """A rate that holds until further notice never runs out, so the notice must be asked for."""
        return self._reach_s > now_s + 2 * DAY_S and abs(now_s - self._answered_s) >= DAY_S

    def _read_entities(self, source: HomeAssistantSource, now_s: float) -> None:
        answer = ask_home_assistant(source, now_s, self._site.zone, is_first=not self.market)
        self._backoff = Backoff(now_s + _READ_AGAIN_S)
        self._add(self._with_role(answer, source), now_s)

    def _ask(self, source: ServiceSource, now_s: float) -> None:
        hour_s = int(now_s // HOUR_S * HOUR_S)
        start_s = hour_s - (1 if self.market else 8) * DAY_S
        answer = ask(source, start_s, hour_s + 2 * DAY_S, self._site.zone).in_currency(self._site.currency)
        self._backoff.note(now_s, failed=False)
        self._answered_s = now_s
        self._add(answer, now_s)

    def _read_file(self, source: CsvSource, now_s: float) -> None:
        """A child process keeps the reader out of the daemon. That can fail by itself, so it is tried again."""
        try:
            status = source.path.stat()
        except OSError as error:
            self._file_version = None
            raise InputError(f"{source.path}: {error.strerror}") from None
        version = status.st_mtime_ns, status.st_size
        if version != self._file_version or (self.failure and self._backoff.allows(now_s)):
            self._file_version = version
            self._backoff.note(now_s, failed=bool(self.failure))
            read = read_prices_here if self._is_short_lived else read_prices_apart
            answer = self._checked(Answer(read(source.path, self._site.zone, source.unit)))
            self._set(answer.market, answer.stated)
            self.failure = None

    def _read_message(self, source: MqttSource, now_s: float) -> None:
        message, self._message = self._message, None
        if message is None:
            return
        if len(message) > MAX_REPLY_BYTES:
            raise InputError(f"the message is larger than the limit of {MAX_REPLY_BYTES // 1_000_000} MB")
        document = parse_json(message)
        series = prices_in_json(document, self._site.zone, source.unit)
        if not len(series.start_s):
            raise InputError("the message has no entry with both a start time and a price")
        self._add(self._with_role(Answer({"price": series}, stated=stated_in(document)), source), now_s)

    def _with_role(self, answer: Answer, source: MqttSource | HomeAssistantSource) -> Answer:
        """These sources have one role at a time, so what is kept from under another one goes."""
        role = role_in(source, answer.stated, self._config.tariff)
        self.given = {role: self.given[role]} if role in self.given else {}
        return replace(answer, market={role: answer.market["price"]})

    def _set(self, given: Market, stated: Stated) -> None:
        self.included = replace(self.included, stated=stated)
        self.given, self.market = given, self.included.taken_out(given)

    def _checked(self, answer: Answer) -> Answer:
        currency = self._site.currency
        market, self._refusals = vetted(answer.in_currency(currency).market, currency, self.given)
        return replace(answer, market=market)

    def _add(self, answer: Answer, now_s: float) -> None:
        day_s = now_s // DAY_S * DAY_S  # By whole days, so that the same answer again changes nothing on disk.
        kept_s = day_s - (ESTIMATE_DAYS + 1) * DAY_S, day_s + 8 * DAY_S
        answer = self._checked(replace(answer, market=cut_to(answer.market, *kept_s)))
        self._set(cut_to(merged([answer.market, self.given]), *kept_s), answer.stated)
        self.failure, self._failing_since_s, self._remark = None, math.inf, answer.remark
        self._save()

    def _save(self) -> None:
        """The pause is kept too, so that a daemon that restarts in a loop does not hammer a service."""
        said = {"problem": self.failure, "remark": self._remark, "refusals": list(map(astuple, self._refusals))}
        next_s = self._backoff.next_s if self._backoff.failures or isinstance(self.source, ServiceSource) else 0.0
        self._cache.save(self.given, {"next_s": next_s, "stated": asdict(self.included.stated), **said})

    def _load(self) -> None:
        with suppress(*UNREADABLE):
            currency, (market, saved) = self._site.currency, self._cache.load()
            given, _ = vetted(Answer(market).in_currency(currency).market, currency, market)
            self._set(given, Stated(**saved.get("stated", {})))
            self._backoff.next_s = float(saved["next_s"])
            self.failure, self._remark = saved["problem"], saved.get("remark")
            self._refusals = [
                Refusal(str(text), float(start_s), float(end_s)) for text, start_s, end_s in saved.get("refusals", [])
            ]
