"""What a peak price changes in the terms of the battery's control law and of the loads'."""

import math
from collections.abc import Sequence
from dataclasses import replace

from hems.model.installation import Installation
from hems.model.loads import Need
from hems.model.peak import PeakMeter, Shaving
from hems.model.policy import Policy, clip
from hems.model.rules import Rules
from hems.model.time import HOUR_S, QUARTER_S

_MARGIN_KW = 0.03
"""A load that starts in a window's last seconds is covered too late. Without a margin the peak would creep up."""


def floor_kwh(installation: Installation) -> float:
    """Not even a peak may take the battery below this."""
    return max(installation.battery.min_energy_kwh, installation.rules.reserve_kwh)


def allowed_kw(meter: PeakMeter, level_kw: float, now_s: float, hold_s: float) -> float:
    """The import for the rest of the window that brings its mean to a level.

    Time that was not measured is taken to have been at the level, so it leaves nothing to spend.
    """
    aim_kw = level_kw - _MARGIN_KW
    unspent_kws = aim_kw * meter.measured_s - meter.imported_kwh * HOUR_S
    return max(aim_kw + unspent_kws / max(meter.window_end_s - now_s, hold_s), 0.0)


def battery_terms(
    wanted: Policy, installation: Installation, shaving: Shaving, energy_kwh: float, net_load_kw: float, hold_s: float
) -> tuple[Policy, Rules]:
    """A wish and rules for `permitted_policy`. The wish spares the kept energy, so only the import limit uses it.

    What is missing of it is bought back, as far as that fits under the peak that is paid for.
    """
    battery, rules = installation.battery, installation.rules
    if shaving.kept_kwh:
        kept_kwh = min(floor_kwh(installation) + shaving.kept_kwh, battery.max_energy_kwh)
        if energy_kwh >= kept_kwh:
            high_kw = battery.power_to_reach_kw(energy_kwh, kept_kwh, hold_s / HOUR_S)
        else:  # Gently, since a coarse state of charge would make it spike.
            refill_kw = battery.power_to_reach_kw(energy_kwh, kept_kwh, max(hold_s, QUARTER_S) / HOUR_S)
            high_kw = clip(net_load_kw - shaving.paid_kw + _MARGIN_KW, refill_kw, 0.0)
        wanted = wanted.within(-math.inf, high_kw)
    return wanted, replace(rules, import_limit_kw=min(rules.import_limit_kw, shaving.allowed_kw))


def loads_terms(
    installation: Installation,
    shaving: Shaving,
    needs: Sequence[Need],
    home_kw: float | None,
    now_s: float,
    hold_s: float,
) -> Installation:
    """For `load_powers_kw`. The limit gives way to each load that has no time left to wait."""
    pressed_kw = sum(
        need.load.max_kw
        for need in needs
        if need.open_s(now_s, now_s + hold_s) and need.running_s > need.open_s(now_s + hold_s, math.inf)
    )
    limit_kw = max(shaving.loads_limit_kw, (home_kw or 0.0) + pressed_kw if pressed_kw else 0.0)
    return tightened(installation, limit_kw, shaving.kept_kwh)


def tightened(installation: Installation, limit_kw: float, kept_kwh: float) -> Installation:
    rules = replace(installation.rules, import_limit_kw=min(installation.rules.import_limit_kw, limit_kw))
    if kept_kwh > 0:
        rules = replace(rules, reserve_kwh=min(floor_kwh(installation) + kept_kwh, installation.battery.max_energy_kwh))
    return replace(installation, rules=rules)
