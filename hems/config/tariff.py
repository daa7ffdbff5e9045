"""Where prices come from, and how they become what the household pays and earns."""

import re
from datetime import time, tzinfo
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, SecretStr, model_validator

from hems.config.section import ConfigPath, Percent, Section, Url
from hems.model.peak import PeakTariff
from hems.model.time import MINUTE_S

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
Price = Annotated[float, Field(ge=-1000, le=1000)]
Holds = Literal["wholesale", "buy", "sell"]
Code = Annotated[str, Field(pattern=r"^[A-Za-z0-9_.-]{1,64}$")]


def _quarter_hour(value: object) -> str:
    text = value.isoformat().removesuffix(":00") if isinstance(value, time) else str(value).zfill(5)
    if not re.fullmatch(r"([01]\d|2[0-3]):(00|15|30|45)|24:00", text):
        raise ValueError('write a time on a quarter-hour, such as "06:00" or "21:45"')
    return text


TimeOfDay = Annotated[str, BeforeValidator(_quarter_hour)]


class Window(Section):
    start: TimeOfDay = "00:00"
    """The local time at which the window opens."""
    end: TimeOfDay = "24:00"
    """When it closes. At or before `start`, that is on the next day."""
    weekdays: tuple[Weekday, ...] | None = None
    """The days on which it opens; all, if left out."""
    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] | None = None
    """The months in which it opens; all, if left out."""
    energy_per_kwh: Price | None = None
    """The energy price inside the window."""
    grid_fee_per_kwh: Price | None = None
    """The grid fee inside the window."""

    @model_validator(mode="after")
    def _sets_a_price(self) -> Self:
        if self.energy_per_kwh is None and self.grid_fee_per_kwh is None:
            raise ValueError("give the window an energy_per_kwh or a grid_fee_per_kwh")
        return self


class Formula(Section):
    energy_per_kwh: Price | None = None
    """A fixed energy price. Left out, the price comes from the sources."""
    markup_per_kwh: Price = 0
    """The supplier's margin; negative for a fee on selling."""
    levies_per_kwh: Price = 0
    """Taxes and levies before VAT."""
    grid_fee_per_kwh: Price = 0
    """The grid fee outside any window."""
    vat_percent: Percent = 0
    """Added to the sum of the parts."""
    windows: tuple[Window, ...] = Field((), max_length=100)
    """Other prices at certain times. Where windows overlap, the last one listed wins."""


class SellFormula(Formula):
    unpaid_when_negative: bool = False
    """Feed-in earns nothing while the wholesale price is below zero."""


class SupplierSource(Section):
    """A source that can give a supplier's own price."""

    includes_grid_fee: bool | None = None
    """Whether a supplier's price already holds `grid_fee_per_kwh`. Unless this is true, the fee is added."""


class OwnSource(SupplierSource):
    """A source whose prices the owner may have changed."""

    includes_vat_percent: Percent | None = None
    """The VAT that is already in the prices. Left out, it is recognised where possible, and else the doctor asks."""
    includes_per_kwh: Price | None = None
    """Fees that are already in a wholesale price, before VAT. They are taken out, and the formula adds its own."""


class CsvSource(OwnSource):
    kind: Literal["csv"]
    """A file in any form that `hems convert` reads. It is read again when it changes."""
    path: ConfigPath
    """The file."""
    unit: str | None = None
    """Such as "EUR/MWh", if the file names none."""


class EnergyChartsSource(Section):
    kind: Literal["energy-charts"]
    """Wholesale prices without an account."""
    bidding_zone: Code
    """Such as "DE-LU", "AT" or "NL"."""
    url: Url = "https://api.energy-charts.info/price"
    """The endpoint."""


class AwattarSource(Section):
    kind: Literal["awattar"]
    """Hourly wholesale prices for Germany and Austria."""
    url: Url = "https://api.awattar.de/v1/marketdata"
    """For Austria, the same with `.at`."""


class EntsoeSource(Section):
    kind: Literal["entsoe"]
    """Wholesale prices for all of Europe."""
    bidding_zone: Code
    """DE-LU, AT, NL, BE, FR, or the zone's EIC code."""
    token: SecretStr
    """The API token."""
    url: Url = "https://web-api.tp.entsoe.eu/api"
    """The endpoint."""


class TibberSource(SupplierSource):
    kind: Literal["tibber"]
    """A Tibber customer's own prices."""
    token: SecretStr
    """The personal access token."""
    home_id: Code | None = None
    """Needed if the account has several homes with a contract."""
    url: Url = "https://api.tibber.com/v1-beta/gql"
    """The endpoint."""


class OctopusSource(SupplierSource):
    kind: Literal["octopus"]
    """Octopus Energy's unit rates: Agile, or any other product with a single register."""
    product: Code
    """The product code, such as "AGILE-24-10-01"."""
    region: str = Field(pattern="^[A-P]$")
    """The region's letter."""
    holds: Literal["buy", "sell"] = "buy"
    """For an export product, "sell"."""
    url: Url = "https://api.octopus.energy/v1"
    """The API's root."""


class MqttSource(OwnSource):
    kind: Literal["mqtt"]
    """JSON that something else publishes on the broker."""
    topic: str = Field(pattern=r"^[^#+\x00]+$", max_length=256)
    """The topic, without wildcards."""
    holds: Holds = "wholesale"
    """What the prices are. Left out, Octopus's and Tibber's layouts count as the supplier's price."""
    unit: str | None = None
    """Such as "EUR/kWh", if the message names none."""


class HomeAssistantSource(OwnSource):
    kind: Literal["home-assistant"]
    """The attributes of price entities, or the built-in Nord Pool integration. It is read every five minutes."""
    url: Url
    """Such as "http://homeassistant.local:8123"."""
    token: SecretStr
    """A long-lived access token."""
    entities: tuple[Annotated[str, Field(pattern=r"^[a-z0-9_]+\.[a-z0-9_]+$")], ...] = Field(min_length=1, max_length=4)
    """One entity, or one each for today and tomorrow."""
    holds: Holds = "wholesale"
    """What the prices are. Left out, Octopus's and Tibber's layouts count as the supplier's price."""
    unit: str | None = None
    """Such as "EUR/kWh", if the entity names none."""
    nord_pool_area: Code | None = None
    """Such as "NL" or "SE3", for a sensor of the built-in Nord Pool integration that has been renamed."""


ServiceSource = EnergyChartsSource | AwattarSource | EntsoeSource | TibberSource | OctopusSource
Source = CsvSource | MqttSource | ServiceSource | HomeAssistantSource


def role_of(holds: Holds) -> str:
    return "price" if holds == "wholesale" else holds


def token_of(source: Source) -> str:
    return source.token.get_secret_value() if hasattr(source, "token") else ""


class PeakConfig(Section):
    price_per_kw: float = Field(gt=0, le=100_000)
    """For each month and each kW above `free_kw`, with VAT. Divide a yearly rate by 12."""
    free_kw: float = Field(0, ge=0, le=1000)
    """A peak up to this adds nothing, such as the 2.5 kW that Flanders bills in any case."""
    window_minutes: Literal[15, 30, 60] = 15
    """The import is averaged over windows of this length, which begin on the clock."""


class TariffConfig(Section):
    buy: Formula = Formula()
    sell: SellFormula = SellFormula()
    sources: tuple[Annotated[Source, Field(discriminator="kind")], ...] = Field((), max_length=8)
    """A later source is used where the earlier ones have no price."""
    prices_due: TimeOfDay | None = None
    """The local time from which tomorrow's prices are overdue. Left out, it is two hours after the auction."""
    peak: PeakConfig | None = None
    """A price on each month's highest mean import."""

    def peak_tariff(self, zone: tzinfo) -> PeakTariff | None:
        if (peak := self.peak) is None:
            return None
        return PeakTariff(peak.price_per_kw, peak.free_kw, peak.window_minutes * MINUTE_S, zone)
