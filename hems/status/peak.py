"""What the battery does for the month's peak."""

from hems.model.policy import Policy
from hems.model.status import Status
from hems.peak.law import floor_kwh
from hems.status.overrides import NOTICEABLE_KW, NOTICEABLE_KWH


def peak_activity(status: Status, policy: Policy, load_kw: float, energy_kwh: float) -> str | None:
    """None where the peak has no say in it."""
    if status.peak is None or (shaving := status.peak.shaving) is None:
        return None
    battery_kw, spare_kwh = policy.battery_kw(load_kw), energy_kwh - floor_kwh(status.installation)
    if policy.grid_target_kw == shaving.allowed_kw:
        aim = f"to keep the month's peak at {shaving.level_kw:.1f} kW"
        if battery_kw < min(load_kw, 0.0) - NOTICEABLE_KW:
            return f"Charging with only {-battery_kw:.1f} kW, {aim}"
        if load_kw - battery_kw > shaving.allowed_kw + NOTICEABLE_KW:
            given = f"only {battery_kw:.1f} kW" if battery_kw > NOTICEABLE_KW else "nothing"
            return f"Giving {given} against an import that may raise the month's peak"
        if battery_kw > NOTICEABLE_KW:
            return f"Covering {battery_kw:.1f} kW of the home's load, {aim}"
    if shaving.kept_kwh and spare_kwh <= shaving.kept_kwh + NOTICEABLE_KWH:
        aim = f"against peaks above {shaving.level_kw:.1f} kW"
        if 0 <= spare_kwh < shaving.kept_kwh and battery_kw < min(load_kw, 0.0) - NOTICEABLE_KW:
            return f"Charging from the grid, to keep {shaving.kept_kwh:.1f} kWh {aim}"
        if spare_kwh > NOTICEABLE_KWH and abs(battery_kw) <= NOTICEABLE_KW < load_kw:
            return f"Keeping {spare_kwh:.1f} kWh {aim}"
    return None
