"""A battery's limits and its energy balance."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Taper:
    """Near full the cells take less: at most `power_kw + kw_per_kwh * (energy_kwh - stored energy)`."""

    energy_kwh: float
    power_kw: float
    """What they take at `energy_kwh`."""
    kw_per_kwh: float
    """How much more they take for each kWh less in store. Above 0."""


@dataclass(frozen=True, slots=True)
class Battery:
    min_energy_kwh: float
    max_energy_kwh: float
    max_charge_kw: float
    max_discharge_kw: float
    charge_efficiency: float
    discharge_efficiency: float

    def energy_after_kwh(self, energy_kwh: float, battery_kw: float, hours: float) -> float:
        """The stored energy after running at a power for some hours."""
        factor = 1 / self.discharge_efficiency if battery_kw > 0 else self.charge_efficiency
        return energy_kwh - battery_kw * hours * factor

    def power_to_reach_kw(self, energy_kwh: float, target_kwh: float, hours: float) -> float:
        """The inverse of `energy_after_kwh`, regardless of the power limits."""
        drawn_kwh = energy_kwh - target_kwh
        factor = self.discharge_efficiency if drawn_kwh > 0 else 1 / self.charge_efficiency
        return drawn_kwh * factor / hours

    def floor_kw(self, energy_kwh: float, hours: float) -> float:
        """The hardest charge that can be held for some hours; 0 at or above the upper energy limit."""
        return max(-self.max_charge_kw, min(0.0, self.power_to_reach_kw(energy_kwh, self.max_energy_kwh, hours)))

    def ceiling_kw(self, energy_kwh: float, hours: float) -> float:
        """The hardest discharge that can be held for some hours; 0 at or below the lower energy limit."""
        return min(self.max_discharge_kw, max(0.0, self.power_to_reach_kw(energy_kwh, self.min_energy_kwh, hours)))


PAPER_BATTERY = Battery(0.0, 7.68, 5.12, 5.12, 0.98, 0.98)
"""The BYD HVS 7.7 as Pinter et al. model it."""
