"""One controller on one home: what is replayed, and what comes of it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from hems.model.arrays import Floats
from hems.sim.backtest.terms import Home, Terms
from hems.sim.losses import IDEAL

_UNPLANNED = ("rbc", "none", "timer")

Delivered = tuple[tuple[int, float], ...]
"""The kWh that each open need has had, by its place among the home's needs."""


class State(NamedTuple):
    """What a replay carries from one plan to the next, unless it `remembers` more."""

    energy_kwh: float
    last_full_s: float
    delivered: Delivered = ()


class Trace(NamedTuple):
    """A value for each interval of the home's period."""

    battery_kw: Floats
    low_kw: Floats
    high_kw: Floats
    curtailed_kw: Floats
    loads_kw: Floats
    """The flexible ones."""
    energy_kwh: Floats
    """At the interval's end."""
    unmet_kwh: Floats
    failed_plans: Floats


@dataclass(frozen=True, slots=True, eq=False)
class Run:
    home: Home
    terms: Terms
    controller: str

    @property
    def plans(self) -> bool:
        return self.controller not in _UNPLANNED

    @property
    def forecasts(self) -> bool:
        return self.plans and self.controller != "mpc-ideal"

    @property
    def has_own_record(self) -> bool:
        """Where PV may be held back, what the meter sees depends on the controller."""
        rules = self.terms.installation.rules
        may_curtail = rules.curtail_at_negative_prices or min(rules.export_limit_kw, rules.ac_limit_kw) < math.inf
        return self.forecasts and may_curtail

    @property
    def learns_plant(self) -> bool:
        """On the ideal plant, the estimates would stay at the config."""
        return self.plans and self.terms.plant != IDEAL

    @property
    def remembers(self) -> bool:
        """Such a run can only be replayed from its start."""
        return self.has_own_record or self.learns_plant or (self.plans and self.terms.peak is not None)

    @property
    def first_state(self) -> State:
        installation = self.terms.installation
        empty_kwh = max(installation.battery.min_energy_kwh, installation.rules.reserve_kwh)
        return State(self.terms.plant.capacity_share * empty_kwh, self.home.period.start_s)
