"""Simulated batteries that differ from their config, as real ones do.

The figures are HTW Berlin's measurements of a Fronius GEN24 10.0 and of BYD cells, as the `bslib` package carries them.
"""

import math
from dataclasses import dataclass, replace

from hems.model.battery import Battery

_MEASURED_RATING_W = 10_000
_CHARGE_LOSS_W, _DISCHARGE_LOSS_W = (104, 153, 26), (97, 113, 27)
"""The converter loses a x^2 + b x + c, where x is the power over the rating."""
_CELL_EFFICIENCY = math.sqrt(1 - 0.047)
_IDLE_BELOW_KW = 0.1
_TAPER_FROM_SHARE, _TAPER_TO_SHARE = 0.9, 0.15
"""From 90 % to full, the charge limit falls in a line to 15 % of the rated power. This shape is assumed."""
_TAPER_STEP_HOURS = 1 / 30


@dataclass(frozen=True, slots=True)
class Losses:
    """How a plant departs from its config. The default does not."""

    has_measured_curves: bool = False
    """The measured converter and cells replace the config's efficiencies, and the charge tapers near full."""
    capacity_share: float = 1.0
    idle_kw: float = 0.0
    """Drawn from the cells at rest. An empty battery sleeps, and a full one takes it from a surplus."""

    def true_battery(self, configured: Battery) -> Battery:
        """The same limits in percent, of the capacity that is really there."""
        return replace(
            configured,
            min_energy_kwh=self.capacity_share * configured.min_energy_kwh,
            max_energy_kwh=self.capacity_share * configured.max_energy_kwh,
        )

    def charge_limit_kw(self, battery: Battery, capacity_kwh: float, energy_kwh: float) -> float:
        into_taper = (energy_kwh / capacity_kwh - _TAPER_FROM_SHARE) / (1 - _TAPER_FROM_SHARE)
        if not self.has_measured_curves or into_taper <= 0:
            return battery.max_charge_kw
        return battery.max_charge_kw * (1 - (1 - _TAPER_TO_SHARE) * min(into_taper, 1.0))

    def run(
        self, battery: Battery, capacity_kwh: float, energy_kwh: float, wanted_kw: float, hours: float
    ) -> tuple[float, float]:
        """The mean power at the terminals, and the energy afterwards. Pass the true battery and capacity."""
        if not self.has_measured_curves:
            power_kw = max(battery.floor_kw(energy_kwh, hours), min(wanted_kw, battery.ceiling_kw(energy_kwh, hours)))
            return power_kw, battery.energy_after_kwh(energy_kwh, power_kw, hours)
        wanted_kw = max(-battery.max_charge_kw, min(wanted_kw, battery.max_discharge_kw))
        may_taper = -wanted_kw > self.charge_limit_kw(battery, capacity_kwh, energy_kwh - wanted_kw * hours)
        parts, sum_kw = math.ceil(hours / _TAPER_STEP_HOURS) if may_taper else 1, 0.0
        for _ in range(parts):
            power_kw = max(wanted_kw, -self.charge_limit_kw(battery, capacity_kwh, energy_kwh))
            power_kw, energy_kwh = self._run_steadily(battery, energy_kwh, power_kw, hours / parts)
            sum_kw += power_kw
        return sum_kw / parts, energy_kwh

    def _run_steadily(self, battery: Battery, energy_kwh: float, power_kw: float, hours: float) -> tuple[float, float]:
        """At one power until an energy limit is reached, and at rest from then on."""
        after_kwh = energy_kwh - hours * self._cell_kw(battery, power_kw)
        lowest_kwh, highest_kwh = min(battery.min_energy_kwh, energy_kwh), max(battery.max_energy_kwh, energy_kwh)
        if lowest_kwh <= after_kwh <= highest_kwh:
            return power_kw, after_kwh
        end_kwh, resting_kw = (lowest_kwh, 0.0) if after_kwh < lowest_kwh else (highest_kwh, -self.idle_kw)
        running_share = (end_kwh - energy_kwh) / (after_kwh - energy_kwh)
        return running_share * power_kw + (1 - running_share) * resting_kw, end_kwh

    def _cell_kw(self, battery: Battery, power_kw: float) -> float:
        """What leaves the cells. The converter is the measured one, scaled to the battery's greater power limit."""
        if abs(power_kw) < _IDLE_BELOW_KW:
            return power_kw + self.idle_kw
        rating_kw = max(battery.max_charge_kw, battery.max_discharge_kw)
        x, (a, b, c) = abs(power_kw) / rating_kw, _DISCHARGE_LOSS_W if power_kw > 0 else _CHARGE_LOSS_W
        direct_kw = power_kw + (a * x * x + b * x + c) * rating_kw / _MEASURED_RATING_W
        return direct_kw / _CELL_EFFICIENCY if direct_kw > 0 else direct_kw * _CELL_EFFICIENCY


IDEAL = Losses()
PLANTS = {
    "ideal": IDEAL,
    "measured": Losses(has_measured_curves=True, idle_kw=0.044),
    "worn": Losses(has_measured_curves=True, capacity_share=0.85, idle_kw=0.074),
}
