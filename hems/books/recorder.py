"""Adding readings up to quarter-hours and energy counters."""

from collections import defaultdict

from hems.model.forecast import Forecast
from hems.model.policy import clip
from hems.model.prices import Prices
from hems.model.reading import Reading
from hems.model.records import EnergyCounters, Interval
from hems.model.time import HOUR_S, QUARTER_S

_MEANS = Interval._fields[3:]
_KNOWN_SHARE = 0.8


class Recorder:
    def __init__(self, counters: EnergyCounters, resumed: Interval | None) -> None:
        """`resumed` is the interval that an earlier run had begun."""
        self.counters = counters
        self._start_s = -1
        self._sums: dict[str, float] = defaultdict(float)
        self._known_s: dict[str, float] = defaultdict(float)
        if resumed and resumed.measured_s:
            self._start_s = resumed.start_s
            values = {name: getattr(resumed, name) for name in _MEANS}
            self._accumulate(values | {"curtailed_share": resumed.curtailed_share or 0.0}, resumed.measured_s)

    def add(
        self,
        start_s: float,
        seconds: float,
        reading: Reading,
        excluded_kw: float,
        is_curtailed: bool,
        prices: Prices | None,
        forecast: Forecast | None,
    ) -> list[Interval]:
        """Counts a reading for a stretch of time, and returns the intervals that it touched."""
        hours, old = seconds / HOUR_S, self.counters
        self.counters = EnergyCounters(
            old.import_kwh + hours * max(reading.grid_kw, 0.0),
            old.export_kwh + hours * max(-reading.grid_kw, 0.0),
            old.charge_kwh + hours * max(-reading.battery_kw, 0.0),
            old.discharge_kwh + hours * max(reading.battery_kw, 0.0),
            old.pv_kwh + hours * (reading.pv_kw or 0.0),
        )
        if reading.pv_kw is not None:
            excluded_kw = clip(reading.net_load_kw + reading.pv_kw, 0.0, excluded_kw)
        values = {
            "net_load_kw": reading.net_load_kw - excluded_kw,
            "pv_kw": reading.pv_kw,
            "curtailed_share": float(is_curtailed),
            "grid_kw": reading.grid_kw,
            "battery_kw": reading.battery_kw,
            "soc_percent": reading.soc_percent,
        }
        touched, end_s = [], start_s + seconds
        while start_s < end_s - 1e-6:
            if (quarter_s := int(start_s // QUARTER_S) * QUARTER_S) != self._start_s:
                self._start_s = quarter_s
                self._sums.clear()
                self._known_s.clear()
            until_s = min(end_s, quarter_s + QUARTER_S)
            self._accumulate(values | _expected(start_s, prices, forecast), until_s - start_s)
            touched.append(self._interval())
            start_s = until_s
        return touched

    def _accumulate(self, values: dict[str, float | None], seconds: float) -> None:
        for name, value in values.items():
            if value is not None:
                self._sums[name] += value * seconds
                self._known_s[name] += seconds

    def _interval(self) -> Interval:
        measured_s, known_s = self._known_s["grid_kw"], self._known_s
        enough_s = max(_KNOWN_SHARE * measured_s, 1e-9)
        means = (self._sums[name] / known_s[name] if known_s[name] >= enough_s else None for name in _MEANS)
        return Interval(self._start_s, QUARTER_S, min(measured_s, QUARTER_S), *means)


def _expected(time_s: float, prices: Prices | None, forecast: Forecast | None) -> dict[str, float | None]:
    values: dict[str, float | None] = {}
    if prices and (price := prices.at(time_s)):
        values |= {"buy_per_kwh": price.buy_per_kwh, "sell_per_kwh": price.sell_per_kwh}
    if forecast and forecast.edges_s[0] <= time_s < forecast.edges_s[-1]:
        step = int(forecast.edges_s.searchsorted(time_s, side="right")) - 1
        low_kw, high_kw = float(forecast.quantile_kw(10)[step]), float(forecast.quantile_kw(90)[step])
        values |= {
            "band_low_kw": low_kw,
            "band_high_kw": high_kw,
            "band_s": float(forecast.edges_s[-1] - forecast.edges_s[-2]),
        }
    return values
