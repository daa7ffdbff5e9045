"""The control law for flexible loads, which the daemon and the backtest share."""

import math
from collections.abc import Sequence

from hems.control.law import SELF_CONSUMPTION, permitted_policy, step_policy
from hems.model.installation import Installation
from hems.model.loads import Need
from hems.model.plan import Plan, PlanStep
from hems.model.policy import Policy, clip
from hems.model.rules import Rules
from hems.model.time import HOUR_S

_TRUSTED_SHARE = 0.75
"""Of an import limit, only this much is counted on until a deadline, since the home takes its part."""
_LASTING_HOURS = 1.0
"""For how long the home's present load is taken off too."""


def load_powers_kw(
    needs: Sequence[Need],
    plan: Plan | None,
    home_kw: float | None,
    installation: Installation,
    energy_kwh: float | None,
    now_s: float,
    hold_s: float,
) -> dict[str, float]:
    """Each load's mean power over the next `hold_s` seconds, given what remains of the needs.

    `home_kw` is the net load without these loads. The import limit comes first, then the deadlines, then the plan;
    without a plan for the present, loads run at once. PV that the battery would not take goes to loads that want it.
    """
    step = plan.step_at(now_s) if plan else None
    planned = {load.name: load for load in step.loads} if step else {}
    powers_kw = dict.fromkeys((need.load.name for need in needs), 0.0)
    pressing = sorted((need for need in needs if need.energy_kwh > 0), key=lambda need: need.by_s - need.running_s)
    battery = _battery_policy(step, installation, energy_kwh, now_s, hold_s)
    surplus_kw = -(home_kw or 0.0)
    limit_kw = installation.rules.import_limit_kw
    room_kw = limit_kw + surplus_kw
    given_kw = [0.0] * len(pressing)

    def raise_to(i: int, power_kw: float, available_kw: float) -> None:
        need = pressing[i]
        most_kw = min(need.load.max_kw * need.open_s(now_s, now_s + hold_s), need.energy_kwh * HOUR_S) / hold_s
        given_kw[i] += max(min(min(power_kw, most_kw) - given_kw[i], available_kw - sum(given_kw)), 0.0)

    hardest_kw = _within_limits(SELF_CONSUMPTION, installation, energy_kwh, hold_s).battery_high_kw
    for i, need in enumerate(pressing):
        due_kw = _due_kw(need, pressing, limit_kw, room_kw, now_s, hold_s) if step else math.inf
        raise_to(i, due_kw, room_kw + hardest_kw)
    covered_kw = room_kw + max(battery.battery_high_kw, 0.0)
    for i, need in enumerate(pressing):
        if load := planned.get(need.load.name):
            scale = need.open_s(now_s, now_s + hold_s) / hold_s / load.open_share
            raise_to(i, load.firm_kw * scale, covered_kw)
            raise_to(i, load.power_kw * scale, surplus_kw)
    for i, need in enumerate(pressing):
        if (load := planned.get(need.load.name)) is None or load.takes_surplus:
            raise_to(i, math.inf, surplus_kw + min(battery.battery_low_kw, 0.0))
        powers_kw[need.load.name] += given_kw[i]
    return powers_kw


def _due_kw(need: Need, needs: Sequence[Need], limit_kw: float, room_kw: float, now_s: float, hold_s: float) -> float:
    """What must run now, because the time after `hold_s` is too short for the load or for the import limit."""
    due_kwh = _needed_by_kwh(need, now_s + hold_s)
    if limit_kw < math.inf:
        # Up to each deadline from its own on, it shares the limit with all that must be done by then.
        for by_s in (other.by_s for other in needs if other.by_s >= need.by_s):
            hours = max(by_s - now_s - hold_s, 0.0) / HOUR_S
            soon_hours = min(hours, _LASTING_HOURS)
            room_kwh = _TRUSTED_SHARE * (clip(room_kw, 0.0, limit_kw) * soon_hours + limit_kw * (hours - soon_hours))
            due_kwh = max(due_kwh, sum(_needed_by_kwh(other, by_s) for other in needs) - room_kwh)
    return due_kwh * HOUR_S / hold_s


def _needed_by_kwh(need: Need, time_s: float) -> float:
    """What even full power cannot make up after an instant."""
    return max(need.energy_kwh - need.load.max_kw * need.open_s(time_s, math.inf) / HOUR_S, 0.0)


def _battery_policy(
    step: PlanStep | None, installation: Installation, energy_kwh: float | None, now_s: float, hold_s: float
) -> Policy:
    wanted = SELF_CONSUMPTION
    if step and energy_kwh is not None:
        wanted = step_policy(step, installation.battery, energy_kwh, now_s, hold_s)
    return _within_limits(wanted, installation, energy_kwh, hold_s)


def _within_limits(wanted: Policy, installation: Installation, energy_kwh: float | None, hold_s: float) -> Policy:
    """A battery whose charge is unknown is not counted on."""
    if energy_kwh is None:
        return Policy(0.0, 0.0)
    rules = Rules(reserve_kwh=installation.rules.reserve_kwh)
    policy = permitted_policy(wanted, installation.battery, rules, energy_kwh, 0.0, hold_s)
    return policy.within(-installation.live_charge_kw, installation.live_discharge_kw)
