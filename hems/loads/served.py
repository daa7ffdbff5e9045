"""One load's account: its needs, what it has got, and whether it follows."""

import math
from dataclasses import replace
from datetime import datetime, tzinfo

from hems.config.loads import LoadConfig
from hems.loads.needs import daily_needs
from hems.loads.switching import Switch
from hems.model.load_status import Delivery
from hems.model.loads import Need
from hems.model.settings import Order
from hems.model.time import DAY_S, HOUR_S

_MEASUREMENT_LASTS_S = 150
_ASTRAY_AFTER_S, _ASTRAY_KW, _ASTRAY_SHARE = 180, 0.3, 0.25
_TELL_A_MISS_FOR_S = 6 * HOUR_S
NEGLIGIBLE_KWH = 0.05


class ServedLoad:
    """Times named `now_s` are the wall clock's, and those named `at_s` monotonic."""

    def __init__(self, config: LoadConfig, zone: tzinfo, delivery: Delivery) -> None:
        self.config, self.load, self.delivery = config, config.model(), delivery
        self.needs: list[Need] = []
        """What remains, the present need first."""
        self.switch = Switch()
        self.setpoint_kw: float | None = None
        self._zone = zone
        self._measured: tuple[float, float] = (0.0, -math.inf)
        self._follows_at_s = math.inf
        self._missed: Need | None = None

    def measure(self, power_kw: float, at_s: float) -> None:
        self._measured = power_kw, at_s

    def measured_kw(self, at_s: float) -> float | None:
        power_kw, measured_s = self._measured
        return power_kw if at_s - measured_s <= _MEASUREMENT_LASTS_S else None

    def present(self, now_s: float) -> Need | None:
        return self.needs[0] if self.needs and self.needs[0].from_s <= now_s else None

    def count(self, energy_kwh: float, order: Order | None, now_s: float) -> None:
        """Adds what it took since the last call, and moves on to the needs that hold now."""
        if old := self.present(now_s):
            self.delivery = replace(self.delivery, delivered_kwh=self.delivery.delivered_kwh + energy_kwh)
            if old.by_s <= now_s and old.energy_kwh - energy_kwh > NEGLIGIBLE_KWH:
                self._missed = replace(old, energy_kwh=old.energy_kwh - energy_kwh)
        needs = daily_needs(self.config, self._zone, order.by_s if order else now_s, now_s + 2 * DAY_S)
        if order:  # It stands in for the daily needs until its deadline.
            later = [replace(need, from_s=max(need.from_s, order.by_s)) for need in needs]
            needs = [Need(self.load, order.energy_kwh, min(order.given_s, now_s), order.by_s), *later]
        if needs:
            if (need_s := order.given_s if order else needs[0].by_s) != self.delivery.need_s:
                self.delivery, self._missed = Delivery(need_s), None if order else self._missed
            needs[0] = replace(needs[0], energy_kwh=max(needs[0].energy_kwh - self.delivery.delivered_kwh, 0.0))
        self.needs = needs

    def is_astray(self, at_s: float) -> bool:
        """Call it at every tick. True once its measured power has been far from its setpoint for a while."""
        asked_kw, real_kw = self.setpoint_kw, self.measured_kw(at_s)
        if asked_kw is None or real_kw is None or abs(real_kw - asked_kw) <= max(_ASTRAY_KW, _ASTRAY_SHARE * asked_kw):
            self._follows_at_s = at_s
        return at_s - self._follows_at_s >= _ASTRAY_AFTER_S

    def alert(self, shortfall_kwh: float, is_astray: bool, now_s: float) -> str | None:
        faults = []
        if is_astray:
            faults.append(f"does not follow its setpoint, and takes {self._measured[0]:.1f} kW")
        if shortfall_kwh:
            faults.append(f"will be {shortfall_kwh:.1f} kWh short at {self._time(self.needs[0].by_s)}")
        if self._missed and 0 <= now_s - self._missed.by_s < _TELL_A_MISS_FOR_S:
            faults.append(f"was {self._missed.energy_kwh:.1f} kWh short at {self._time(self._missed.by_s)}")
        return f"{self.load.name} {'; it '.join(faults)}" if faults else None

    def _time(self, time_s: float) -> str:
        return f"{datetime.fromtimestamp(time_s, self._zone):%H:%M}"
