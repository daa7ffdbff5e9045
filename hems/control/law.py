"""The control law that the daemon, the demo and the backtest share."""

import math

from hems.model.battery import Battery
from hems.model.plan import PlanStep
from hems.model.policy import Corridor, Policy, clip
from hems.model.rules import Rules
from hems.model.time import HOUR_S

SELF_CONSUMPTION = Policy(-math.inf, math.inf)
_CATCH_UP = 1.5
"""A forced flow that is behind may run this much over its plan. A coarse state of charge would make it spike."""


def step_policy(step: PlanStep, battery: Battery, energy_kwh: float, now_s: float, hold_s: float) -> Policy:
    """What the plan wants for the next `hold_s` seconds, given the energy that is really there."""
    if step.corridor is None:
        return step.policy
    left_s = max(step.end_s - now_s, hold_s)
    return _corridor_policy(step.corridor, step.policy, battery, energy_kwh, left_s / HOUR_S, hold_s / HOUR_S)


def _corridor_policy(
    corridor: Corridor, planned: Policy, battery: Battery, energy_kwh: float, left_hours: float, hold_hours: float
) -> Policy:
    def power_kw(level_kwh: float, hours: float) -> float:
        return battery.power_to_reach_kw(energy_kwh, level_kwh, hours)

    low_kw = min(0.0, power_kw(corridor.absorb_up_to_kwh, left_hours if corridor.paces_absorbing else hold_hours))
    high_kw = max(0.0, power_kw(corridor.cover_down_to_kwh, left_hours if corridor.paces_covering else hold_hours))
    if energy_kwh < corridor.buy_up_to_kwh:
        high_kw = max(power_kw(corridor.buy_up_to_kwh, left_hours), _CATCH_UP * planned.battery_high_kw)
        low_kw = min(low_kw, high_kw)
    elif energy_kwh > corridor.sell_down_to_kwh:
        low_kw = min(power_kw(corridor.sell_down_to_kwh, left_hours), _CATCH_UP * planned.battery_low_kw)
        high_kw = max(low_kw, high_kw)
    return Policy(low_kw, high_kw).within(-battery.max_charge_kw, battery.max_discharge_kw)


def permitted_policy(
    wanted: Policy,
    battery: Battery,
    rules: Rules,
    energy_kwh: float,
    net_load_kw: float,
    hold_s: float,
    pv_kw: float | None = None,
    headroom_kw: float = 0.0,
) -> Policy:
    """The nearest policy that keeps the rules and the battery's limits for the next `hold_s` seconds.

    The battery's limits and the reserve come first, then the inverter's rating and the grid limits, then the wish.
    Where PV is not measured, the surplus stands in for it. A meter never shows PV that is being cut off, so
    the battery has to start `headroom_kw` short of an export or AC limit to find it.
    """
    hours = hold_s / HOUR_S
    floor_kw = battery.floor_kw(energy_kwh, hours)
    above_reserve_kw = max(0.0, battery.power_to_reach_kw(energy_kwh, rules.reserve_kwh, hours))
    ceiling_kw = min(battery.ceiling_kw(energy_kwh, hours), above_reserve_kw)
    policy = without_forbidden_flows(wanted, rules).within(floor_kw, ceiling_kw)

    ac_room_kw = rules.ac_limit_kw - max(pv_kw or 0.0, -net_load_kw, 0.0)
    ceiling_kw = clip(ac_room_kw, 0.0, ceiling_kw)
    if policy.battery_kw(net_load_kw) > ceiling_kw:  # Until then, the inverter's own giving way is enough.
        policy = policy.within(floor_kw, ceiling_kw)
    export_limit_kw = min(rules.export_limit_kw, ac_room_kw - net_load_kw) - headroom_kw

    battery_kw = policy.battery_kw(net_load_kw)
    # At a grid limit the interval opens towards relief only, so that a load that then changes starts no new flow.
    if net_load_kw - battery_kw > rules.import_limit_kw:
        return Policy(min(battery_kw, 0.0), ceiling_kw, rules.import_limit_kw)
    takes_all_surplus = policy.battery_low_kw <= floor_kw and policy.grid_target_kw >= 0
    if net_load_kw - battery_kw < -export_limit_kw and not takes_all_surplus:
        return Policy(floor_kw, max(battery_kw, 0.0), -max(export_limit_kw, 0.0))
    return policy


def without_forbidden_flows(policy: Policy, rules: Rules) -> Policy:
    """These two rules shape the policy itself, so they hold for any load, also between two readings."""
    low_kw, high_kw, target_kw = policy.battery_low_kw, policy.battery_high_kw, policy.grid_target_kw
    if not rules.allow_grid_charging:
        high_kw, target_kw = max(high_kw, 0.0), min(target_kw, 0.0)
    if not rules.allow_battery_export:
        low_kw, target_kw = min(low_kw, 0.0), max(target_kw, 0.0)
    return Policy(low_kw, high_kw, target_kw)
