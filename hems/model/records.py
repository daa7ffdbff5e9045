"""What the daemon keeps."""

from dataclasses import dataclass, field
from typing import NamedTuple

from hems.model.estimate import Evidence
from hems.model.peak import Peaks


class Interval(NamedTuple):
    """Means over the part of an interval that was measured. None is unknown."""

    start_s: int
    length_s: int
    measured_s: float
    """0 for an imported interval."""
    net_load_kw: float | None
    """What the forecast may learn: as measured, but without an excluded load."""
    pv_kw: float | None
    grid_kw: float | None = None
    battery_kw: float | None = None
    soc_percent: float | None = None
    buy_per_kwh: float | None = None
    sell_per_kwh: float | None = None
    band_low_kw: float | None = None
    """With `band_high_kw`, the 80 % band that was forecast for the planning step, whose length is `band_s`."""
    band_high_kw: float | None = None
    band_s: float | None = None
    curtailed_share: float | None = None
    """For this part of the time PV may have been held back, so `pv_kw` is a lower bound and `net_load_kw` an upper."""


class Fault(NamedTuple):
    time_s: float
    text: str


@dataclass(frozen=True, slots=True)
class EnergyCounters:
    """Energy that has flowed since counting began, like the registers of a meter."""

    import_kwh: float = 0.0
    export_kwh: float = 0.0
    charge_kwh: float = 0.0
    discharge_kwh: float = 0.0
    pv_kwh: float = 0.0


@dataclass(frozen=True, slots=True)
class Savings:
    """The battery under hems beside a simulated self-consumption battery, on the same measured load."""

    energy_kwh: float
    baseline_kwh: float
    gained_kwh: float = 0.0
    """How much fuller the battery is than when counting began."""
    value_per_kwh: float = 0.0
    bill: float = 0.0
    baseline_bill: float = 0.0
    bill_without_battery: float = 0.0
    day: int = 0
    before_today: float = 0.0
    capacity_kwh: float | None = None
    """The capacity of which the energies are a share."""
    unearned: float = 0.0
    """What gaps, recalibrations and corrections of the config did to the value of the difference in stored energy."""
    extra_wear: float = 0.0
    """The cost of the wear under hems, less that of the baseline."""
    extra_wear_before_today: float = 0.0

    @property
    def total(self) -> float:
        """Before wear."""
        stored = self.value_per_kwh * (self.energy_kwh - self.baseline_kwh)
        return self.baseline_bill - self.bill + stored - self.unearned

    @property
    def today(self) -> float:
        return self.total - self.before_today

    @property
    def total_after_wear(self) -> float:
        return self.total - self.extra_wear

    @property
    def today_after_wear(self) -> float:
        return self.today - (self.extra_wear - self.extra_wear_before_today)

    @property
    def total_against_no_battery(self) -> float:
        return self.bill_without_battery - self.bill + self.value_per_kwh * self.gained_kwh


@dataclass(frozen=True, slots=True)
class Ledger:
    """All that the books carry over a restart."""

    counters: EnergyCounters = field(default_factory=EnergyCounters)
    savings: Savings | None = None
    possible_savings: Savings | None = None
    """While hems only observes, a simulated battery follows its plans."""
    last_full_s: float | None = None
    """When the battery was last full, or a balancing charge was given up."""
    evidence: Evidence = field(default_factory=Evidence)
    peaks: Peaks | None = None
