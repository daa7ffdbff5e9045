"""What is fetched from outside on the daemon's slow threads: prices, weather and the battery's health."""

from hems.config.schema import Config
from hems.daemon.alerts import Alerts
from hems.daemon.keeping.archive import Archive
from hems.daemon.outside.open_meteo import fetch_weather
from hems.devices.byd import read_health
from hems.devices.link import DeviceError
from hems.model.errors import HemsError
from hems.model.reading import BatteryHealth
from hems.model.time import HOUR_S, Clock
from hems.system.backoff import Backoff
from hems.tariff.tariff import Tariff

_WEATHER_EVERY_S = 3 * HOUR_S
_BMU_MISSES = 10
"""Its link is known to drop often, so only a run of misses is a problem."""


class Fetcher:
    def __init__(self, config: Config, tariff: Tariff, archive: Archive, alerts: Alerts, clock: Clock) -> None:
        self.health: BatteryHealth | None = None
        self._config = config
        self._tariff = tariff
        self._archive = archive
        self._alerts = alerts
        self._clock = clock
        self._weather_backoff = Backoff()
        self._bmu_misses = 0

    def refresh_prices(self) -> bool:
        has_changed = self._tariff.refresh(self._clock.now_s())
        self._alerts.set("prices", self._tariff.alert)
        return has_changed

    def refresh_weather(self) -> None:
        now_s = self._clock.now_s()
        if self._config.weather is None or not self._weather_backoff.allows(now_s):
            return
        try:
            self._archive.add_weather(fetch_weather(self._config.weather, now_s))
        except HemsError as error:
            self._weather_backoff.note(now_s, failed=True, retry_after_s=getattr(error, "retry_after_s", 0.0))
            self._alerts.set("weather", f"Open-Meteo: {error}")
        else:
            self._weather_backoff.note(now_s, failed=False, retry_after_s=_WEATHER_EVERY_S)
            self._alerts.set("weather", None)

    def refresh_health(self) -> None:
        if self._config.bmu is None:
            return
        try:
            self.health, self._bmu_misses = read_health(self._config.bmu), 0
        except DeviceError as error:
            self._bmu_misses += 1
            if self._bmu_misses >= _BMU_MISSES:
                self.health = None
                self._alerts.set("battery", f"the battery's monitor cannot be read: {error}")
        else:
            bits = self.health.error_bits
            self._alerts.set("battery", f"the battery reports the error bits {bits:#06x}" if bits else None)
