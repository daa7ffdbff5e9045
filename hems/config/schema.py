"""The whole configuration."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from hems.config.daemon import ControlConfig, LogConfig, WebConfig
from hems.config.devices import BmuConfig, GenericConfig, InverterConfig, MeterConfig
from hems.config.home import BatteryConfig, PlannerConfig, RulesConfig, SiteConfig, WeatherConfig
from hems.config.mqtt import MqttConfig
from hems.config.section import Section
from hems.config.tariff import TariffConfig
from hems.model.installation import Installation
from hems.model.time import DAY_S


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
        if self.mqtt is None and any(source.kind == "mqtt" for source in self.tariff.sources):
            raise ValueError('tariff.sources has kind = "mqtt": add an [mqtt] section that names the broker')
        if isinstance(self.inverter, GenericConfig) and self.inverter.grid_kw is None and self.meter is None:
            raise ValueError("inverter.grid_kw is missing; add it, or a [meter] section")
        return self

    def installation(self) -> Installation:
        battery, days = self.battery, self.rules.full_charge_every_days
        return Installation(
            battery.model(),
            battery.capacity_kwh,
            self.rules.model(battery),
            battery.wear_cost_per_kwh,
            None if days is None else days * DAY_S,
        )
