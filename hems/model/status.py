"""The daemon at one moment, as everything that reports on it sees it."""

from collections.abc import Mapping
from dataclasses import dataclass

from hems.model.estimate import Estimate
from hems.model.forecast import Forecast
from hems.model.installation import Installation
from hems.model.load_status import LoadStatus
from hems.model.peak import PeakStatus
from hems.model.plan import Plan, Problem
from hems.model.policy import Policy
from hems.model.prices import Prices
from hems.model.reading import BatteryHealth, Reading
from hems.model.records import EnergyCounters, Savings
from hems.model.settings import Settings


@dataclass(frozen=True, slots=True)
class PlanWithInputs:
    """A plan with what it was made from."""

    plan: Plan
    problem: Problem
    forecast: Forecast
    prices: Prices
    fallback_reason: str | None = None
    """Why the chosen controller did not make it."""


@dataclass(frozen=True, slots=True)
class SinceStart:
    """Since the daemon started."""

    plans: int
    solver_failures: int
    modbus_writes: int


@dataclass(frozen=True, slots=True)
class Status:
    time_s: float
    control_enabled: bool
    installation: Installation
    """With the settings applied."""
    settings: Settings
    inverter: str | None
    reading: Reading | None
    energy_kwh: float | None
    """What the policy is for: while hems only observes, the simulated battery's."""
    policy: Policy | None
    released_because: str
    planned: PlanWithInputs | None
    prices: Prices | None
    counters: EnergyCounters
    """As last stored, so that they never step back after a crash."""
    savings: Savings | None
    health: BatteryHealth | None
    alerts: Mapping[str, str]
    since_start: SinceStart
    may_be_commanded: bool = False
    """The inverter has accepted no release since hems's last command."""
    price_source: str | None = None
    """The source of the present price, "estimate", or None for a fixed tariff."""
    estimate: Estimate | None = None
    mismatches: tuple[str, ...] = ()
    """Where the config is far from what hems has learned."""
    output_cap_kw: float | None = None
    """The cap by which hems holds PV back, as the inverter has accepted it."""
    loads: tuple[LoadStatus, ...] = ()
    peak: PeakStatus | None = None
    """None without a peak price."""
