"""The whole configuration."""

from hems.config.daemon import ControlConfig, LogConfig
from hems.config.devices import InverterConfig
from hems.config.home import BatteryConfig, PlannerConfig, RulesConfig, SiteConfig, WeatherConfig
from hems.config.mqtt import MqttConfig
from hems.config.section import Section
from hems.config.tariff import TariffConfig


class Config(Section):
    site: SiteConfig
    battery: BatteryConfig
    tariff: TariffConfig
    inverter: InverterConfig | None = None
    """A backtest needs none."""
    control: ControlConfig = ControlConfig()
    rules: RulesConfig = RulesConfig()
    planner: PlannerConfig = PlannerConfig()
    weather: WeatherConfig | None = None
    mqtt: MqttConfig | None = None
    log: LogConfig = LogConfig()
