"""What hems saves: a self-consumption battery is simulated beside the real one, on the measured load."""

from datetime import datetime, tzinfo

from hems.control.law import SELF_CONSUMPTION, permitted_policy
from hems.model.battery import Battery
from hems.model.installation import Installation
from hems.model.policy import Policy, clip
from hems.model.prices import Prices
from hems.model.reading import Reading
from hems.model.records import Savings
from hems.model.time import HOUR_S

SOC_JUMP_PERCENT = 2.0
"""A change of the state of charge by this much more than power explains is a recalibration."""


class Account:
    def __init__(self, savings: Savings | None, zone: tzinfo, observes: bool) -> None:
        """If hems only `observes`, its own battery is simulated too."""
        self.savings = savings
        self._zone, self._observes = zone, observes

    def add(
        self,
        start_s: float,
        seconds: float,
        reading: Reading,
        policy: Policy | None,
        installation: Installation,
        prices: Prices | None,
        value_per_kwh: float,
    ) -> None:
        """Counts a reading for a stretch of time, which is 0 after a gap."""
        if reading.soc_percent is None:
            return
        real_kwh, rules = installation.capacity_kwh * reading.soc_percent / 100, installation.rules
        old = self.savings or Savings(real_kwh, real_kwh)
        if prices and (slot := prices.slot_at(start_s)) is not None:
            buy, sell = float(prices.buy_per_kwh[slot]), float(prices.sell_per_kwh[slot])
        else:
            buy, sell, seconds, value_per_kwh = 0.0, 0.0, 0.0, old.value_per_kwh
        load_kw, hours = reading.net_load_kw, seconds / HOUR_S

        def simulated(wanted: Policy, energy_kwh: float, battery: Battery) -> tuple[float, float]:
            power_kw = permitted_policy(wanted, battery, rules, energy_kwh, load_kw, seconds or 1).battery_kw(load_kw)
            return power_kw, battery.energy_after_kwh(energy_kwh, power_kw, hours)

        def cost(battery_kw: float) -> float:
            grid_kw = max(load_kw - battery_kw, -rules.export_limit_kw)
            return hours * grid_kw * (buy if grid_kw > 0 else sell)

        battery_kw, energy_kwh = reading.battery_kw, real_kwh
        if self._observes:
            # A policy already keeps the everyday upper limit, unless it is for a balancing charge.
            battery = installation.battery_when(balancing=policy is not None)
            battery_kw, energy_kwh = simulated(policy or SELF_CONSUMPTION, old.energy_kwh, battery)
        baseline_kw, baseline_kwh = simulated(SELF_CONSUMPTION, old.baseline_kwh, installation.battery)
        change_kwh = energy_kwh - old.energy_kwh
        if not seconds or abs(change_kwh + battery_kw * hours) > installation.capacity_kwh * SOC_JUMP_PERCENT / 100:
            # hems did not bring this change about, so the baseline gets it too.
            baseline_kwh, change_kwh = clip(baseline_kwh + change_kwh, 0.0, installation.capacity_kwh), 0.0
        day = datetime.fromtimestamp(start_s, self._zone).toordinal()
        self.savings = Savings(
            energy_kwh,
            baseline_kwh,
            old.gained_kwh + change_kwh,
            value_per_kwh,
            old.bill + cost(battery_kw),
            old.baseline_bill + cost(baseline_kw),
            old.bill_without_battery + cost(0.0),
            day,
            old.before_today if day == old.day else old.total,
        )
