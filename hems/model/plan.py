"""A planning problem and its answer."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from hems.model.arrays import Floats
from hems.model.battery import Battery
from hems.model.forecast import Mixture
from hems.model.loads import LoadStep, Need
from hems.model.policy import Corridor, Policy
from hems.model.problem_checks import checked_fields
from hems.model.rules import Rules
from hems.model.time import HOUR_S


@dataclass(frozen=True, slots=True)
class Problem:
    """What a planner is given. Instants are Unix seconds, powers kW, energies kWh, and prices currency per kWh.

    Arrays have a value for each step, and may be given as any sequence. A wrong field raises `InputError`.
    """

    edges_s: Floats
    """The start of each step, and then the end of the last. Steps may differ in length."""
    energy_kwh: float
    """Stored at the first edge."""
    battery: Battery
    net_load: Mixture
    buy_per_kwh: Floats
    sell_per_kwh: Floats
    rules: Rules = field(default_factory=Rules)
    terminal_value_per_kwh: float = 0.0
    """What a stored kWh is worth at the end of the horizon."""
    wear_cost_per_kwh: float = 0.0
    """Charged on each kWh discharged."""
    full_charge_by_s: float | None = None
    """The battery should have been full once by then, to balance its cells."""
    samples_kw: Floats | None = None
    """Equally likely net loads, a rising row per step, for a planner that takes any shape of forecast."""
    smpc_hours: float | None = None
    """`smpc-fg` plans this far, and prices the energy then left by dynamic programming. None plans every step."""
    house_kw: Floats | None = None
    """The mean load of each step without PV, which gets its share of `rules.ac_limit_kw` before the grid. 0 if None."""
    needs: tuple[Need, ...] = ()
    """Of flexible loads, which `net_load` leaves out."""

    def __post_init__(self) -> None:
        for name, value in checked_fields(self).items():
            object.__setattr__(self, name, value)

    @property
    def step_hours(self) -> Floats:
        return (self.edges_s[1:] - self.edges_s[:-1]) / HOUR_S


@dataclass(frozen=True, slots=True)
class PlanStep:
    """A policy from `start_s` to `end_s`, in Unix seconds, with the energy (kWh) and mean powers (kW) it leads to."""

    start_s: float
    end_s: float
    policy: Policy
    corridor: Corridor | None
    """None where the policy's power interval is meant to hold at every instant of the step."""
    end_energy_kwh: float
    """Expected, like the powers below."""
    import_kw: float
    export_kw: float
    excess_kw: float = 0.0
    """Grid power beyond the import or export limit that the battery cannot prevent."""
    curtail: bool = False
    """Feed-in costs money in this step, so PV that neither the home nor the battery takes should be held back."""
    withheld_kw: float = 0.0
    """The PV that will be, where the rules have hems curtail. Otherwise it is part of the export."""
    loads: tuple[LoadStep, ...] = ()
    """Those that have a need in this step. The import and export count them."""


@dataclass(frozen=True, slots=True)
class Plan:
    """A `PlanStep` for each step of a problem. `expected_cost` is in the currency of its prices."""

    controller: str
    steps: tuple[PlanStep, ...]
    expected_cost: float
    """The grid bill alone, without wear or terminal value."""
    solve_seconds: float = 0.0
    full_charge_at_s: float | None = None
    """When the balancing charge is planned to be complete, if there is one."""
    unmet_kwh: Mapping[str, float] = field(default_factory=dict, hash=False)
    """By the name of each load whose needs cannot be met."""

    def step_at(self, time_s: float) -> PlanStep | None:
        """None before the plan starts and after it has expired."""
        return next((step for step in self.steps if step.start_s <= time_s < step.end_s), None)
