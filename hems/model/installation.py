"""A battery together with the terms on which it is used."""

from dataclasses import dataclass, field, replace

from hems.model.battery import Battery
from hems.model.rules import Rules

_FULL_SHARE = 0.99


@dataclass(frozen=True, slots=True)
class Installation:
    battery: Battery
    capacity_kwh: float
    rules: Rules = field(default_factory=Rules)
    wear_cost_per_kwh: float = 0.0
    full_charge_every_s: float | None = None

    def battery_when(self, balancing: bool) -> Battery:
        """A balancing charge goes past the everyday upper limit."""
        return replace(self.battery, max_energy_kwh=self.capacity_kwh) if balancing else self.battery

    def is_full(self, energy_kwh: float) -> bool:
        return energy_kwh >= _FULL_SHARE * self.capacity_kwh
