"""The inner loop's one decision: which policy applies now, or why none does."""

import math
from dataclasses import dataclass, replace

from hems.control.law import SELF_CONSUMPTION, permitted_policy, step_policy, without_forbidden_flows
from hems.model.battery import Battery
from hems.model.installation import Installation
from hems.model.peak import Shaving
from hems.model.plan import Plan
from hems.model.policy import Policy
from hems.model.prices import Price
from hems.model.reading import Reading
from hems.model.rules import Rules
from hems.model.settings import Settings
from hems.peak.law import battery_terms

_HEADROOM_KW = 0.1
_FORCED_POLICIES = {
    "hold": Policy(-math.inf, 0.0),
    "charge": Policy(-math.inf, -math.inf),
    "discharge": Policy(math.inf, math.inf),
}


@dataclass(frozen=True, slots=True)
class Decision:
    policy: Policy | None
    """None hands the battery back to the inverter."""
    reason: str = ""
    """Why it is handed back."""
    is_unconstrained: bool = False
    """The policy is what the inverter does by itself."""
    curtails: bool = False
    """Feed-in costs money, and the owner lets hems hold PV back."""


def with_settings(installation: Installation, settings: Settings, dimmed_limit_kw: float) -> Installation:
    """Settings can tighten the config's rules, and never loosen them."""
    rules = installation.rules
    reserve_kwh = min(installation.capacity_kwh * settings.reserve_percent / 100, installation.battery.max_energy_kwh)
    rules = replace(
        rules,
        allow_grid_charging=rules.allow_grid_charging and settings.allow_grid_charging,
        reserve_kwh=max(rules.reserve_kwh, reserve_kwh),
        import_limit_kw=min(rules.import_limit_kw, dimmed_limit_kw if settings.dimmed else math.inf),
    )
    return replace(installation, rules=rules)


def override_policy(settings: Settings) -> Policy | None:
    """What a forced mode or an automation asks for, before any limit."""
    return settings.forced_policy or (_FORCED_POLICIES[settings.forced_mode] if settings.forced_mode else None)


def decide(
    installation: Installation,
    settings: Settings,
    plan: Plan | None,
    reading: Reading,
    energy_kwh: float | None,
    net_load_kw: float,
    now_s: float,
    hold_s: float,
    price: Price | None = None,
    shaving: Shaving | None = None,
) -> Decision:
    """`hold_s` is how long the battery may go on following this decision."""
    if settings.mode == "off":
        return Decision(None, "the mode is off")
    if reading.calibrating:
        return Decision(None, "the battery is calibrating")
    if energy_kwh is None:
        return Decision(None, "the battery is asleep" if reading.asleep else "the state of charge is unknown")

    battery = _live(installation.battery_when(balancing=bool(plan and plan.full_charge_at_s)), reading)
    rules = installation.rules
    if override := override_policy(settings):
        wanted = override
    elif settings.mode == "self-consumption":
        wanted = SELF_CONSUMPTION
    elif step := plan and plan.step_at(now_s):
        wanted = step_policy(step, battery, energy_kwh, now_s, hold_s)
        if price:  # An estimate is no ground for a trade, but the reserve is restored at any price.
            may_charge = price.may_charge or energy_kwh < max(installation.rules.reserve_kwh, battery.min_energy_kwh)
            wanted = without_forbidden_flows(wanted, Rules(may_charge, price.may_sell))
        if shaving:
            wanted, rules = battery_terms(wanted, installation, shaving, energy_kwh, net_load_kw, hold_s)
    else:
        return Decision(None, "the plan has expired" if plan else "there is no plan yet")

    if settings.excluded_kw:
        # Only the cap moves, so a value that is out of date cannot make the battery charge.
        cap_kw = max(net_load_kw - settings.excluded_kw - wanted.grid_target_kw, wanted.battery_low_kw, 0.0)
        wanted = replace(wanted, battery_high_kw=min(wanted.battery_high_kw, cap_kw))
    rules = replace(rules, ac_limit_kw=reading.rating_kw(rules))
    policy = permitted_policy(wanted, battery, rules, energy_kwh, net_load_kw, hold_s, reading.pv_kw, _HEADROOM_KW)
    step = plan.step_at(now_s) if plan and rules.curtail_at_negative_prices else None
    sells = wanted.battery_low_kw > 0 or wanted.grid_target_kw < 0 < wanted.battery_high_kw
    return Decision(
        policy,
        is_unconstrained=policy == Policy(-battery.max_charge_kw, battery.max_discharge_kw),
        curtails=bool(step and step.curtail and not sells),
    )


def _live(battery: Battery, reading: Reading) -> Battery:
    """Within what the battery management allows right now."""
    if reading.max_charge_kw is not None and reading.max_charge_kw < battery.max_charge_kw:
        battery = replace(battery, max_charge_kw=reading.max_charge_kw)
    if reading.max_discharge_kw is not None and reading.max_discharge_kw < battery.max_discharge_kw:
        battery = replace(battery, max_discharge_kw=reading.max_discharge_kw)
    return battery
