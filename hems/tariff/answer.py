"""What a source has said."""

from dataclasses import dataclass, field, replace

from hems.model.errors import InputError
from hems.tariff.included import Stated
from hems.tariff.market import Market


@dataclass(frozen=True, slots=True)
class Answer:
    market: Market
    remark: str | None = None
    """Why prices are missing from it, where the source says."""
    stated: Stated = field(default_factory=Stated)

    def in_currency(self, currency: str) -> "Answer":
        """Without its empty series. Raises `InputError` for another currency."""
        for series in self.market.values():
            if series.currency not in (None, currency):
                raise InputError(f"its prices are in {series.currency}, but site.currency is {currency}")
        return replace(self, market={role: series for role, series in self.market.items() if len(series.start_s)})
