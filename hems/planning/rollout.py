"""Following policies along the expected energy, and pricing them exactly."""

import math
from collections.abc import Callable
from typing import NamedTuple

from hems.control.law import without_forbidden_flows
from hems.model.plan import PlanStep
from hems.model.policy import Corridor, Policy
from hems.planning.expectations import Flows, expected_flows
from hems.planning.prepared import PreparedProblem, Step

_NOTABLE_EXCESS_KW = 0.005
_COARSENESS_KW = 0.05
_FULL_POWER_SHARE = 0.995
_AHEAD_SHARE = 0.1

Chooser = Callable[[int, float], Policy]
"""Gives the policy for a step's index and the energy at its start."""


class Rollout(NamedTuple):
    steps: tuple[PlanStep, ...]
    bill: float
    objective: float
    """What planners minimise: the bill at tilted prices, wear, and the price of excess. The curve comes on top."""


def _admissible(prepared: PreparedProblem, step: Step, energy_kwh: float, policy: Policy) -> Policy:
    return without_forbidden_flows(policy.within(*prepared.power_range_kw(step, energy_kwh)), step.rules)


def _flows(prepared: PreparedProblem, step: Step, energy_kwh: float, policy: Policy) -> Flows:
    floor_kw = prepared.battery.floor_kw(energy_kwh, step.hours)
    ceiling_kw = prepared.battery.ceiling_kw(energy_kwh, step.hours)
    return expected_flows(step.load, policy, step.rules, floor_kw, ceiling_kw)


def roll_out(
    prepared: PreparedProblem, choose: Chooser, with_corridors: bool, whole: bool = False, begun: Rollout | None = None
) -> Rollout:
    """Covers the wanted steps, or with `whole` all of them. It goes on where `begun` ends."""
    problem = prepared.problem
    edges_s = problem.edges_s.tolist()
    planned, bill, objective = (list(begun.steps), begun.bill, begun.objective) if begun else ([], 0.0, 0.0)
    energy_kwh = planned[-1].end_energy_kwh if planned else problem.energy_kwh
    for k in range(len(prepared))[len(planned) : None if whole else prepared.wanted_steps]:
        step = prepared.step(k)
        policy = _admissible(prepared, step, energy_kwh, choose(k, energy_kwh))
        flows = _flows(prepared, step, energy_kwh, policy)
        # A fixed power is the right answer to sell > buy, and a corridor would loosen it.
        follows_load = with_corridors and step.sell_per_kwh <= step.buy_per_kwh
        corridor = _corridor(prepared, step, energy_kwh, policy) if follows_load else None
        energy_kwh = prepared.battery.energy_after_kwh(energy_kwh, flows.battery_kw, step.hours)
        export_kw, withheld_kw = (0.0, flows.export_kw) if prepared.withholds_pv(k) else (flows.export_kw, 0.0)
        bill += step.hours * float(problem.buy_per_kwh[k] * flows.import_kw - problem.sell_per_kwh[k] * export_kw)
        objective += step.hours * (step.buy_per_kwh * flows.import_kw - step.sell_per_kwh * flows.export_kw)
        objective += step.hours * problem.wear_cost_per_kwh * max(flows.battery_kw, 0.0)
        objective -= step.hours * step.delay_per_kwh * min(flows.battery_kw, 0.0)
        objective += step.hours * prepared.excess_price_per_kwh * flows.over_import_limit_kw
        excess_kw = flows.over_import_limit_kw + flows.curtailed_kw
        exchange_kw = flows.import_kw, export_kw, excess_kw
        curtailing = bool(problem.sell_per_kwh[k] < 0), withheld_kw
        planned.append(PlanStep(edges_s[k], edges_s[k + 1], policy, corridor, energy_kwh, *exchange_kw, *curtailing))
    return Rollout(tuple(planned), bill, objective)


def _corridor(prepared: PreparedProblem, step: Step, energy_kwh: float, policy: Policy) -> Corridor:
    """The energies at which the step would end at either end of the interval."""
    battery = prepared.battery
    low_kw, high_kw = policy.battery_low_kw, policy.battery_high_kw
    lower_kwh = battery.energy_after_kwh(energy_kwh, high_kw, step.hours)
    upper_kwh = battery.energy_after_kwh(energy_kwh, low_kw, step.hours)
    takes_all = low_kw <= battery.floor_kw(energy_kwh, step.hours)
    gives_all = high_kw >= battery.ceiling_kw(energy_kwh, step.hours)
    if high_kw < -_FULL_POWER_SHARE * battery.max_charge_kw < 0:
        # The power is what holds it back. A battery that loses less than assumed should not ease off for that.
        lower_kwh = min(lower_kwh + _AHEAD_SHARE * (lower_kwh - energy_kwh), step.highest_kwh)
    over_export_kw = step.load.below_kw(-step.rules.export_limit_kw)
    paces_absorbing = not takes_all and over_export_kw > _NOTABLE_EXCESS_KW
    if paces_absorbing and 0 < -low_kw < over_export_kw + _COARSENESS_KW:
        upper_kwh = energy_kwh  # The plan stores only the excess, and the control law knows better when that comes.
    return Corridor(
        buy_up_to_kwh=lower_kwh if high_kw < 0 else 0.0,
        cover_down_to_kwh=min(lower_kwh, step.lowest_kwh) if gives_all else lower_kwh,
        absorb_up_to_kwh=max(upper_kwh, step.highest_kwh) if takes_all else upper_kwh,
        sell_down_to_kwh=upper_kwh if low_kw > 0 else math.inf,
        paces_absorbing=paces_absorbing,
        paces_covering=not gives_all and step.load.above_kw(step.rules.import_limit_kw) > _NOTABLE_EXCESS_KW,
    )
