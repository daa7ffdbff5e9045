from collections.abc import Mapping
from typing import Any

from hems.books import bookkeeping
from hems.config.schema import Config
from hems.daemon.archive import Archive
from hems.store.documents import totals_from


class Bookkeeping(bookkeeping.Bookkeeping):
    def __init__(
        self, config: Config, archive: Archive, planning: bookkeeping.Outlook, stored: Mapping[str, Any], now_s: float
    ) -> None:
        ledger = totals_from(stored)
        super().__init__(config, archive, planning, ledger, now_s)
        archive.stored_counters = ledger.counters
