"""What the user says about a file, where the file itself does not."""

from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Literal

ENERGY_ROLES = ("net", "grid", "import", "export", "load", "pv", "battery", "charge", "discharge")
PRICE_ROLES = ("price", "buy", "sell")
ROLES = (*ENERGY_ROLES, "-grid", "-battery", *PRICE_ROLES, "ignore")
UNITS = ("W", "kW", "MW", "Wh", "kWh", "MWh")


@dataclass(frozen=True, slots=True)
class Hints:
    zone: tzinfo | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal[".", ","] | None = None
    unit: str | None = None
    label: Literal["start", "end"] | None = None
    kind: Literal["counter", "interval"] | None = None
    columns: tuple[tuple[str, str], ...] = ()
    """Pairs of a column's name, or a part of it, and its role, which a colon and a unit may follow."""

    def for_prices(self) -> "Hints":
        """For a price file beside a home's. Kind and label are the home's, and so is a unit that is no price's."""
        return replace(self, unit=self.unit if "/" in (self.unit or "") else None, kind=None, label=None)
