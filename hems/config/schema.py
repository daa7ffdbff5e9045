"""The whole configuration."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from hems.config.currency import UNITS_PER_EURO
from hems.config.daemon import ControlConfig, LogConfig, WebConfig
from hems.config.devices import BmuConfig, GenericConfig, InverterConfig, MeterConfig
from hems.config.home import BatteryConfig, PlannerConfig, RulesConfig, SiteConfig, WeatherConfig
from hems.config.loads import MAX_LOADS, LoadConfig
from hems.config.mqtt import MqttConfig
from hems.config.section import Section
from hems.config.tariff import TariffConfig
from hems.model.installation import Installation
from hems.model.time import DAY_S

_WEAR_EUR_PER_KWH = 0.02


class Config(Section):
    site: SiteConfig
    battery: BatteryConfig
    tariff: TariffConfig
    inverter: Annotated[InverterConfig, Field(discriminator="driver")] | None = None
    """A backtest needs none."""
    meter: Annotated[MeterConfig, Field(discriminator="driver")] | None = None
    """A grid meter to read instead of the inverter's."""
    bmu: BmuConfig | None = None
    """The BYD battery's own management unit, which is only read."""
    control: ControlConfig = ControlConfig()
    rules: RulesConfig = RulesConfig()
    planner: PlannerConfig = PlannerConfig()
    loads: tuple[LoadConfig, ...] = Field((), max_length=MAX_LOADS)
    """Cars, hot water and other loads whose time hems may choose."""
    weather: WeatherConfig | None = None
    mqtt: MqttConfig | None = None
    web: WebConfig = WebConfig()
    log: LogConfig = LogConfig()

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.rules.reserve_percent > self.battery.max_soc_percent:
            raise ValueError(
                f"rules.reserve_percent = {self.rules.reserve_percent:g}: set it no higher than battery.max_soc_percent"
            )
        if len({load.key for load in self.loads}) < len(self.loads):
            raise ValueError("two [[loads]] have the same name; give each its own")
        if self.mqtt is None and any(source.kind == "mqtt" for source in self.tariff.sources):
            raise ValueError('tariff.sources has kind = "mqtt": add an [mqtt] section that names the broker')
        if isinstance(self.inverter, GenericConfig) and self.inverter.grid_kw is None and self.meter is None:
            raise ValueError("inverter.grid_kw is missing; add it, or a [meter] section")
        if self.rules.curtail_at_negative_prices and self.inverter:
            key = "rules.curtail_at_negative_prices"
            if reason := self.inverter.why_no_curtailment:
                raise ValueError(f"{key}: {reason}; remove it, and let an automation follow the plan")
            if self.control.tick_s > 5:
                raise ValueError(f"{key}: the cap has to follow the load; set control.tick_s to 5 or less")
        return self

    def cautions(self) -> list[str]:
        """What loads, but is probably not what the owner wants."""
        if self.battery.wear_cost_per_kwh is None and self.site.currency not in UNITS_PER_EURO:
            return [
                f"hems does not know the size of {self.site.currency}, and takes the wear as "
                f"{_WEAR_EUR_PER_KWH} {self.site.currency} a kWh; set battery.wear_cost_per_kwh"
            ]
        return []

    def _wear_cost_per_kwh(self) -> float:
        stated = self.battery.wear_cost_per_kwh
        return _WEAR_EUR_PER_KWH * UNITS_PER_EURO.get(self.site.currency, 1) if stated is None else stated

    def installation(self) -> Installation:
        battery, days = self.battery, self.rules.full_charge_every_days
        return Installation(
            battery.model(),
            battery.capacity_kwh,
            self.rules.model(battery),
            self._wear_cost_per_kwh(),
            None if days is None else days * DAY_S,
            self.planner.smpc_hours,
        )
