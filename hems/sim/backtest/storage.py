"""The simulated battery, and what its controller believes about it."""

import math

from hems.model.installation import Installation
from hems.model.time import HOUR_S
from hems.plant.believed import as_learned, for_planning
from hems.plant.learner import Learner
from hems.sim.backtest.run import Run, State

_ENERGY_DIGITS = 12
"""Without rounding, two batteries that have both run empty would still differ in the last bit."""


class Storage:
    """A controller sees only the state of charge, and takes it for that share of the capacity that it believes in."""

    def __init__(self, run: Run, state: State) -> None:
        self.energy_kwh, self.last_full_s = state.energy_kwh, state.last_full_s
        self._configured = self.believed = run.terms.installation
        self._plant = run.terms.plant
        self._capacity_kwh = self._plant.capacity_share * self._configured.capacity_kwh
        self._learner = Learner(self._configured) if run.learns_plant else None
        self._seen_until_s = -math.inf
        self.allow_balancing(False)

    @property
    def believed_kwh(self) -> float:
        return self.energy_kwh * (self.believed.capacity_kwh / self._capacity_kwh)

    def for_planning(self) -> Installation:
        """As in the daemon, what has been learned takes effect with each plan."""
        if self._learner is None:
            return self.believed
        estimate = self._learner.estimate
        self.believed = as_learned(self._configured, estimate)
        return for_planning(self.believed, estimate, self.believed_kwh)

    def allow_balancing(self, balancing: bool) -> None:
        self.believed_battery = self.believed.battery_when(balancing)
        self._battery = self._plant.true_battery(self._configured.battery_when(balancing))

    def run(self, asked_kw: float, now_s: float, seconds: float) -> float:
        """The mean power that the battery really gives."""
        battery_kw, energy_kwh = self._plant.run(
            self._battery, self._capacity_kwh, self.energy_kwh, asked_kw, seconds / HOUR_S
        )
        if self._learner:
            if now_s != self._seen_until_s:
                self._learner.add(0, 100 * self.energy_kwh / self._capacity_kwh, 0, 0)
            self._learner.add(seconds, 100 * energy_kwh / self._capacity_kwh, battery_kw, asked_kw)
            self._seen_until_s = now_s + seconds
        if self._configured.full_charge_every_s and self._configured.is_full(energy_kwh / self._plant.capacity_share):
            self.last_full_s = now_s
        self.energy_kwh = round(energy_kwh, _ENERGY_DIGITS)
        return battery_kw
