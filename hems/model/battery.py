"""A battery's limits and its energy balance, stated once for numbers, arrays and a solver's symbols."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np

from hems.model.arrays import Floats

Amount = TypeVar("Amount", float, Floats)


class Arithmetic(NamedTuple):
    least: Callable[[Any, Any], Any]
    most: Callable[[Any, Any], Any]


NUMBERS = Arithmetic(min, max)
ARRAYS = Arithmetic(np.minimum, np.maximum)


@dataclass(frozen=True, slots=True)
class Taper:
    """Near full the cells take less: a limit on the charge that falls in a line with the stored energy."""

    energy_kwh: float
    power_kw: float
    """What they take at `energy_kwh`."""
    kw_per_kwh: float
    """How much more they take for each kWh less in store. Above 0."""

    def allowed_kw(self, energy_kwh: Amount) -> Amount:
        return self.power_kw + self.kw_per_kwh * (self.energy_kwh - energy_kwh)


@dataclass(frozen=True, slots=True)
class Battery:
    """Limits on the stored energy, in kWh, and on the AC power, in kW and both positive.

    The efficiencies are shares, such as 0.98: of the energy put in that is stored, and of that drawn that comes out.
    """

    min_energy_kwh: float
    max_energy_kwh: float
    max_charge_kw: float
    max_discharge_kw: float
    charge_efficiency: float
    discharge_efficiency: float
    taper: Taper | None = None

    def drawn_kwh(self, battery_kw: Amount, hours: Amount | float, on: Arithmetic = NUMBERS) -> Amount:
        """What running at a power for some hours takes out of the store; negative on charge."""
        factors = hours / self.discharge_efficiency, hours * self.charge_efficiency
        drawn_kwh: Amount = on.most(battery_kw * factors[0], battery_kw * factors[1])
        return drawn_kwh

    def power_kw(self, drawn_kwh: Amount, hours: float, on: Arithmetic = NUMBERS) -> Amount:
        """The inverse of `drawn_kwh`, regardless of the limits."""
        factors = self.discharge_efficiency / hours, 1 / (self.charge_efficiency * hours)
        power_kw: Amount = on.least(drawn_kwh * factors[0], drawn_kwh * factors[1])
        return power_kw

    def energy_after_kwh(self, energy_kwh: float, battery_kw: float, hours: float) -> float:
        """The stored energy after running at a power for some hours."""
        return energy_kwh - self.drawn_kwh(battery_kw, hours)

    def power_to_reach_kw(self, energy_kwh: float, target_kwh: float, hours: float) -> float:
        """The inverse of `energy_after_kwh`, regardless of the power limits."""
        return self.power_kw(energy_kwh - target_kwh, hours)

    def filling_kw(self, energy_kwh: Amount, hours: float) -> list[Amount]:
        """The charges that end at the upper energy limit, and at just what the taper then allows.

        Like `emptying_kw`, each is linear in the energy, and so a row of the programme.
        """
        stored_per_kw = self.charge_efficiency * hours
        limits_kw = [(energy_kwh - self.max_energy_kwh) / stored_per_kw]
        if taper := self.taper:
            limits_kw.append(-taper.allowed_kw(energy_kwh) / (1 + taper.kw_per_kwh * stored_per_kw))
        return limits_kw

    def emptying_kw(self, energy_kwh: Amount, hours: float) -> Amount:
        """The discharge that ends at the lower energy limit."""
        return (energy_kwh - self.min_energy_kwh) * (self.discharge_efficiency / hours)

    def floor_kw(self, energy_kwh: Amount, hours: float, on: Arithmetic = NUMBERS) -> Amount:
        """The hardest charge that can be held for some hours; 0 at or above the upper energy limit."""
        floor_kw: Amount = on.least(0.0, reduce(on.most, self.filling_kw(energy_kwh, hours), -self.max_charge_kw))
        return floor_kw

    def ceiling_kw(self, energy_kwh: Amount, hours: float, on: Arithmetic = NUMBERS) -> Amount:
        """The hardest discharge that can be held for some hours; 0 at or below the lower energy limit."""
        ceiling_kw: Amount = on.least(self.max_discharge_kw, on.most(0.0, self.emptying_kw(energy_kwh, hours)))
        return ceiling_kw


PAPER_BATTERY = Battery(0.0, 7.68, 5.12, 5.12, 0.98, 0.98)
"""The BYD HVS 7.7 as Pinter et al. model it."""
