"""What hems saves: a self-consumption battery is simulated beside the real one, on the measured load."""

from dataclasses import replace
from datetime import datetime, tzinfo

from hems.books.twin import Twin
from hems.control.law import SELF_CONSUMPTION
from hems.model.policy import Policy, clip
from hems.model.prices import Price
from hems.model.reading import Reading
from hems.model.records import Savings
from hems.model.time import HOUR_S
from hems.peak.book import Compared
from hems.plant.jumps import JumpWatch

_TOGETHER_SHARE = 0.005
_SAME_KW = 0.01


class Account:
    def __init__(self, savings: Savings | None, zone: tzinfo, observes: bool) -> None:
        """If hems only `observes`, its own battery is simulated too."""
        self.savings = savings
        self._zone, self._observes = zone, observes
        self._jumps = JumpWatch()

    def add(
        self,
        start_s: float,
        seconds: float,
        reading: Reading,
        policy: Policy | None,
        twin: Twin,
        price: Price | None,
        value_per_kwh: float,
    ) -> Compared | None:
        """Counts a reading for a stretch of time, which is 0 after a gap. Without a price, it is a gap too.

        Returns the grid power with each battery.
        """
        if reading.soc_percent is None:
            return None
        capacity_kwh = twin.capacity_kwh
        real_kwh = capacity_kwh * reading.soc_percent / 100
        before = self.savings or Savings(real_kwh, real_kwh)
        if price is None or not seconds:
            seconds, value_per_kwh = 0.0, before.value_per_kwh
            self._jumps.start_at(reading.soc_percent)
        old, hours = _at_capacity(before, capacity_kwh), seconds / HOUR_S

        battery_kw, energy_kwh = reading.battery_kw, real_kwh
        if self._observes:
            # A policy already keeps the everyday upper limit, unless it is for a balancing charge.
            wanted = policy or SELF_CONSUMPTION
            battery_kw, energy_kwh = twin.run(wanted, old.energy_kwh, reading, seconds, may_fill=policy is not None)
        baseline_kw, baseline_kwh = twin.run(SELF_CONSUMPTION, old.baseline_kwh, reading, seconds)
        change_kwh, unearned = energy_kwh - old.energy_kwh, old.unearned
        is_earned = bool(seconds) and (
            self._observes or not self._jumps.has_jumped(reading.soc_percent, battery_kw, hours, capacity_kwh)
        )
        if not is_earned or (not self._observes and _is_its_own_baseline(old, reading, policy, baseline_kw)):
            # hems did not bring this change about, so the baseline gets it too, and the saving stays where it is.
            baseline_kw, baseline_kwh = battery_kw, clip(old.baseline_kwh + change_kwh, 0.0, capacity_kwh)
            kept = old if seconds else before
            unearned += value_per_kwh * ((energy_kwh - baseline_kwh) - (kept.energy_kwh - kept.baseline_kwh))

        grids_kw = Compared(*(twin.grid_kw(reading, power_kw) for power_kw in (battery_kw, baseline_kw, 0.0)))

        def cost(grid_kw: float) -> float:
            return hours * grid_kw * (price.buy_per_kwh if grid_kw > 0 else price.sell_per_kwh) if price else 0.0

        day = datetime.fromtimestamp(start_s, self._zone).toordinal()
        self.savings = Savings(
            energy_kwh,
            baseline_kwh,
            (old if seconds else before).gained_kwh + (change_kwh if is_earned else 0.0),
            value_per_kwh,
            old.bill + cost(grids_kw.own),
            old.baseline_bill + cost(grids_kw.baseline),
            old.bill_without_battery + cost(grids_kw.without_battery),
            day,
            old.before_today if day == old.day else before.total,
            capacity_kwh,
            unearned,
            old.extra_wear + twin.wear_cost_per_kwh * hours * (max(battery_kw, 0.0) - max(baseline_kw, 0.0)),
            old.extra_wear_before_today if day == old.day else old.extra_wear,
        )
        return grids_kw

    def charge(self, costs: Compared) -> None:
        """Adds to the bills what is not paid by the kWh."""
        if (old := self.savings) and any(costs):
            self.savings = replace(
                old,
                bill=old.bill + costs.own,
                baseline_bill=old.baseline_bill + costs.baseline,
                bill_without_battery=old.bill_without_battery + costs.without_battery,
            )


def _at_capacity(savings: Savings, capacity_kwh: float) -> Savings:
    """The same states of charge, for a new estimate of the capacity."""
    if savings.capacity_kwh is None or savings.capacity_kwh == capacity_kwh or savings.capacity_kwh <= 0:
        return savings
    scale = capacity_kwh / savings.capacity_kwh
    return replace(
        savings,
        energy_kwh=scale * savings.energy_kwh,
        baseline_kwh=scale * savings.baseline_kwh,
        gained_kwh=scale * savings.gained_kwh,
        capacity_kwh=capacity_kwh,
    )


def _is_its_own_baseline(old: Savings, reading: Reading, policy: Policy | None, baseline_kw: float) -> bool:
    """While both are equally full and hems asks for nothing else, the real battery is the best model there is."""
    if reading.calibrating:
        return True
    if abs(old.energy_kwh - old.baseline_kwh) > _TOGETHER_SHARE * (old.capacity_kwh or 0.0):
        return False
    low_kw, high_kw = sorted((baseline_kw, reading.net_load_kw))
    return policy is None or low_kw - _SAME_KW <= policy.battery_kw(reading.net_load_kw) <= high_kw + _SAME_KW
