"""A battery together with the terms on which it is used."""

import math
from dataclasses import dataclass, field, replace

from hems.model.battery import Battery, Taper
from hems.model.rules import Rules

_FULL_SHARE = 0.99


@dataclass(frozen=True, slots=True)
class Installation:
    battery: Battery
    capacity_kwh: float
    rules: Rules = field(default_factory=Rules)
    wear_cost_per_kwh: float = 0.0
    full_charge_every_s: float | None = None
    smpc_hours: float | None = None
    """See `Problem.smpc_hours`."""

    # What is known of the real plant. Plans count on it, but it never limits a command, or more would never be seen.
    idle_kw: float = 0.0
    """What the battery system uses itself, and the measured net load does not show."""
    taper: Taper | None = None
    live_charge_kw: float = math.inf
    """The most that the battery takes at present, as it reports or as was observed."""
    live_discharge_kw: float = math.inf

    def battery_when(self, balancing: bool) -> Battery:
        """A balancing charge goes past the everyday upper limit."""
        return replace(self.battery, max_energy_kwh=self.capacity_kwh) if balancing else self.battery

    def is_full(self, energy_kwh: float) -> bool:
        return energy_kwh >= _FULL_SHARE * self.capacity_kwh
