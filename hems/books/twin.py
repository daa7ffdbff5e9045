"""A simulated battery that behaves as the real one was learned to."""

from dataclasses import replace

from hems.control.law import permitted_policy
from hems.model.estimate import Estimate
from hems.model.installation import Installation
from hems.model.policy import Policy, clip
from hems.model.reading import Reading
from hems.model.time import HOUR_S
from hems.plant.believed import as_learned, within


class Twin:
    def __init__(self, installation: Installation, estimate: Estimate, ac_limit_kw: float | None) -> None:
        """`ac_limit_kw` is the rating that the inverter reports."""
        self.source = installation, estimate, ac_limit_kw
        learned = as_learned(installation, estimate)
        self.capacity_kwh, self.rules = learned.capacity_kwh, learned.rules
        if ac_limit_kw is not None and ac_limit_kw < self.rules.ac_limit_kw:
            self.rules = replace(self.rules, ac_limit_kw=ac_limit_kw)
        self.wear_cost_per_kwh = installation.wear_cost_per_kwh
        self._losses, self._limits = estimate.losses, estimate.limits
        self._everyday = within(learned, estimate.limits)
        self._balancing = within(replace(learned, battery=learned.battery_when(balancing=True)), estimate.limits)

    def run(
        self, wanted: Policy, energy_kwh: float, reading: Reading, seconds: float, may_fill: bool = False
    ) -> tuple[float, float]:
        """Its power on the measured load, and its energy afterwards. `may_fill` lifts the everyday upper limit."""
        battery, load_kw = self._balancing if may_fill else self._everyday, reading.net_load_kw
        policy = permitted_policy(wanted, battery, self.rules, energy_kwh, load_kw, seconds or 1, reading.pv_kw)
        power_kw = policy.battery_kw(load_kw)
        if power_kw < 0 and (taper_kw := self._limits.taper_kw_at(100 * energy_kwh / self.capacity_kwh)):
            power_kw = max(power_kw, -taper_kw)
        after_kwh = energy_kwh - (power_kw + self._losses.loss_kw(power_kw)) * seconds / HOUR_S
        return power_kw, clip(
            after_kwh, min(battery.min_energy_kwh, energy_kwh), max(battery.max_energy_kwh, energy_kwh)
        )

    def grid_kw(self, reading: Reading, battery_kw: float) -> float:
        """What the meter would show with the battery at another power."""
        load_kw = reading.net_load_kw
        return load_kw - battery_kw + self.rules.curtailed_kw(load_kw, max(reading.pv_kw or 0.0, -load_kw), battery_kw)
