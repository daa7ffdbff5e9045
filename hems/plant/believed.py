"""The installation as hems believes it to be. Every limit of the config stays in force, in percent and in kW."""

import math
from dataclasses import replace

from hems.model.battery import Battery, Taper
from hems.model.estimate import Estimate, Limits
from hems.model.installation import Installation
from hems.model.policy import clip

_PROBE_PERCENT, _PROBE_SHARE = 1.5, 1.1
"""A plan asks for a little more than the battery was seen to do. Else hems would never find that a limit has gone."""
_LEAST_POWER_SHARE = 0.05
_LEAST_ROOM_SHARE = 0.05


def as_learned(installation: Installation, estimate: Estimate) -> Installation:
    """With the learned capacity and efficiencies. Commands are made for this one."""
    battery, rules = installation.battery, installation.rules

    def scaled(energy_kwh: float) -> float:
        if estimate.capacity_kwh == installation.capacity_kwh:
            return energy_kwh
        return energy_kwh / installation.capacity_kwh * estimate.capacity_kwh

    return replace(
        installation,
        capacity_kwh=estimate.capacity_kwh,
        battery=replace(
            battery,
            min_energy_kwh=scaled(battery.min_energy_kwh),
            max_energy_kwh=scaled(battery.max_energy_kwh),
            charge_efficiency=estimate.charge_efficiency,
            discharge_efficiency=estimate.discharge_efficiency,
        ),
        rules=replace(rules, reserve_kwh=scaled(rules.reserve_kwh)),
    )


def for_planning(believed: Installation, estimate: Estimate, energy_kwh: float) -> Installation:
    """`believed`, within what the battery really does. Being below the inverter's floor is no reason to buy."""
    limits = estimate.limits
    floor_percent, top_percent = limits.floor_percent, limits.top_percent
    if floor_percent is not None:
        floor_percent = min(floor_percent - _PROBE_PERCENT, 100 * energy_kwh / believed.capacity_kwh)
    probing = replace(
        limits,
        floor_percent=floor_percent,
        top_percent=top_percent and top_percent + _PROBE_PERCENT,
        charge_kw=limits.charge_kw and _PROBE_SHARE * limits.charge_kw,
        discharge_kw=limits.discharge_kw and _PROBE_SHARE * limits.discharge_kw,
    )
    rated, real = believed.battery, within(believed, probing)
    return replace(
        believed,
        battery=replace(rated, min_energy_kwh=real.min_energy_kwh, max_energy_kwh=real.max_energy_kwh),
        idle_kw=estimate.losses.idle_kw,
        taper=_taper(believed, limits),
        live_charge_kw=math.inf if probing.max_charge_kw is None else real.max_charge_kw,
        live_discharge_kw=math.inf if probing.max_discharge_kw is None else real.max_discharge_kw,
    )


def _taper(believed: Installation, limits: Limits) -> Taper | None:
    """The line through the first and the last point seen. It leaves some power at full, so that full can be reached."""
    points = [(believed.capacity_kwh * percent / 100, _PROBE_SHARE * kw) for percent, kw in limits.taper_points]
    if len(points) < 2 or points[0][1] <= points[-1][1]:
        return None
    (first_kwh, first_kw), (last_kwh, last_kw) = points[0], points[-1]
    kw_per_kwh = (first_kw - last_kw) / (last_kwh - first_kwh)
    full_kw = last_kw - kw_per_kwh * (believed.capacity_kwh - last_kwh)
    return Taper(believed.capacity_kwh, max(full_kw, _LEAST_POWER_SHARE * believed.battery.max_charge_kw), kw_per_kwh)


def within(installation: Installation, limits: Limits) -> Battery:
    """Limits only ever narrow the battery, and leave it some room and some power."""
    battery, per_percent_kwh = installation.battery, installation.capacity_kwh / 100
    room_kwh = _LEAST_ROOM_SHARE * (battery.max_energy_kwh - battery.min_energy_kwh)

    def power_kw(limit_kw: float | None, rated_kw: float) -> float:
        return rated_kw if limit_kw is None else clip(limit_kw, _LEAST_POWER_SHARE * rated_kw, rated_kw)

    low_kwh, high_kwh = battery.min_energy_kwh, battery.max_energy_kwh
    if limits.floor_percent is not None:
        low_kwh = clip(limits.floor_percent * per_percent_kwh, low_kwh, high_kwh - room_kwh)
    if limits.top_percent is not None:
        lowest_kwh = max(low_kwh + room_kwh, installation.rules.reserve_kwh)
        high_kwh = min(high_kwh, max(limits.top_percent * per_percent_kwh, lowest_kwh))
    return replace(
        battery,
        min_energy_kwh=low_kwh,
        max_energy_kwh=high_kwh,
        max_charge_kw=power_kw(limits.max_charge_kw, battery.max_charge_kw),
        max_discharge_kw=power_kw(limits.max_discharge_kw, battery.max_discharge_kw),
    )


def calls_for_a_plan(installation: Installation, old: Estimate, new: Estimate) -> bool:
    """Whether the estimate has moved so far that a plan made with the old one would differ."""
    before, after = (within(installation, estimate.limits) for estimate in (old, new))
    return (
        abs(new.capacity_kwh / old.capacity_kwh - 1) > 0.01
        or abs(new.charge_efficiency - old.charge_efficiency) > 0.005
        or abs(new.discharge_efficiency - old.discharge_efficiency) > 0.005
        or abs(after.min_energy_kwh - before.min_energy_kwh) > 0.02 * installation.capacity_kwh
        or abs(after.max_energy_kwh - before.max_energy_kwh) > 0.02 * installation.capacity_kwh
        or abs(after.max_charge_kw / before.max_charge_kw - 1) > 0.15
        or abs(after.max_discharge_kw / before.max_discharge_kw - 1) > 0.15
    )
