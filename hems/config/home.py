"""The sections that describe the home, its battery and how that may be used."""

import math
from pathlib import Path
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator, model_validator

from hems.config.section import ConfigPath, Percent, Section, Url
from hems.model.battery import Battery
from hems.model.controllers import Controller
from hems.model.horizon import Horizon
from hems.model.rules import Rules
from hems.model.time import HOUR_S, MINUTE_S

Efficiency = Annotated[float, Field(ge=0.5, le=1)]
PowerKw = Annotated[float, Field(gt=0, le=100)]
LimitKw = Annotated[float, Field(ge=0, le=1000)]


class SiteConfig(Section):
    timezone: str
    """The home's time zone, such as "Europe/Berlin"."""
    currency: str = Field("EUR", pattern="^[A-Z]{3}$")
    """The three-letter code of the currency that all prices are in."""
    state_dir: ConfigPath = Field(Path("state"), validate_default=True)
    """The folder for the database and caches."""

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError('use an IANA time zone name, such as "Europe/Berlin"') from None
        return name

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)


class BatteryConfig(Section):
    capacity_kwh: float = Field(gt=0, le=500)
    """The energy between 0 and 100 % state of charge."""
    max_charge_kw: PowerKw
    """The hardest charge that hems may ask for."""
    max_discharge_kw: PowerKw
    """The hardest discharge that hems may ask for."""
    min_soc_percent: Percent = 5
    """hems does not discharge below this. Set it no lower than the inverter's own minimum."""
    max_soc_percent: Percent = 100
    """hems does not charge above this, except for a balancing charge."""
    charge_efficiency: Efficiency = 0.96
    """The share of the energy put in that is stored."""
    discharge_efficiency: Efficiency = 0.96
    """The share of the energy drawn that comes out."""
    wear_cost_per_kwh: float | None = Field(None, ge=0, le=10_000)
    """The cost of each kWh discharged. Left out, it is about 0.02 EUR in `site.currency`, such as 0.2 SEK."""

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.min_soc_percent >= self.max_soc_percent:
            raise ValueError(
                f"set min_soc_percent ({self.min_soc_percent:g}) below max_soc_percent ({self.max_soc_percent:g})"
            )
        return self

    def energy_kwh(self, soc_percent: float) -> float:
        return self.capacity_kwh * soc_percent / 100

    def model(self) -> Battery:
        return Battery(
            self.energy_kwh(self.min_soc_percent),
            self.energy_kwh(self.max_soc_percent),
            self.max_charge_kw,
            self.max_discharge_kw,
            self.charge_efficiency,
            self.discharge_efficiency,
        )


class RulesConfig(Section):
    allow_grid_charging: bool = True
    """Whether the battery may charge from the grid."""
    allow_battery_export: bool = True
    """Whether the battery may discharge into the grid."""
    reserve_percent: Percent = 0
    """The state of charge that is kept for a power cut."""
    import_limit_kw: LimitKw | None = None
    """The most that the home may draw from the grid."""
    export_limit_kw: LimitKw | None = None
    """The feed-in at which the inverter curtails PV, such as 60 % of its peak power."""
    ac_limit_kw: PowerKw | None = None
    """A hybrid inverter's AC rating, which PV and discharge share. Leave it out if the PV has its own inverter."""
    curtail_at_negative_prices: bool = False
    """Whether hems tells the inverter to hold PV back while feed-in costs money. The plan says when in any case."""
    dimmed_import_limit_kw: LimitKw = 4.2
    """The import limit while the grid operator's dimming signal (section 14a EnWG) is on."""
    full_charge_every_days: int | None = Field(None, ge=2, le=90)
    """Charge to 100 % at least this often, so that LFP cells balance."""

    def model(self, battery: BatteryConfig) -> Rules:
        return Rules(
            self.allow_grid_charging,
            self.allow_battery_export,
            battery.energy_kwh(self.reserve_percent),
            math.inf if self.import_limit_kw is None else self.import_limit_kw,
            math.inf if self.export_limit_kw is None else self.export_limit_kw,
            math.inf if self.ac_limit_kw is None else self.ac_limit_kw,
            self.curtail_at_negative_prices,
        )


class PlannerConfig(Section):
    controller: Controller = "smpc-fg"
    """The method that makes the plan."""
    smpc_hours: float = Field(3, gt=0, le=10_000)
    """How far `smpc-fg` plans before the [curve](method.md#the-curve) takes over. 48 gives the paper's form."""
    step_minutes: Literal[15, 30, 60] | None = None
    """The planning step. Left out, it follows the tariff's slots."""
    horizon_hours: int = Field(24, ge=2, le=48)
    """The shortest horizon. It reaches further, up to 48 hours, where prices are published."""
    replan_minutes: Literal[5, 10, 15, 20, 30, 60] = 60
    """How often a new plan is made."""
    deadline_s: float = Field(30, ge=0.1, le=240)
    """A solve that takes longer is stopped."""

    def horizon(self) -> Horizon:
        step_s = None if self.step_minutes is None else self.step_minutes * MINUTE_S
        return Horizon(step_s, self.horizon_hours * HOUR_S, 48 * HOUR_S)


class WeatherConfig(Section):
    latitude: float = Field(ge=-90, le=90)
    """Degrees north."""
    longitude: float = Field(ge=-180, le=180)
    """Degrees east."""
    url: Url = "https://api.open-meteo.com/v1/forecast"
    """The Open-Meteo endpoint."""
