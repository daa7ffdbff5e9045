"""What comes of a forced mode or policy, in words that name the limit that binds."""

import math

from hems.model.policy import Policy, clip
from hems.model.reading import Reading
from hems.model.status import Status

NOTICEABLE_KW = 0.05
NOTICEABLE_KWH = 0.15
_IN_FULL = {"hold": "Not discharging", "charge": "Charging at full power", "discharge": "Discharging at full power"}


def override_activity(status: Status, wanted: Policy, reading: Reading, energy_kwh: float, until: str) -> str:
    assert status.policy
    battery, load_kw = status.installation.battery, reading.net_load_kw
    wanted_kw = clip(wanted.battery_kw(load_kw), -battery.max_charge_kw, battery.max_discharge_kw)
    power_kw = status.policy.battery_kw(load_kw)
    if abs(power_kw - wanted_kw) <= NOTICEABLE_KW or status.settings.mode == "hold":
        return f"{_IN_FULL.get(status.settings.mode, 'Following an automation')} until {until}, as asked"
    limits = _charge_limits if wanted_kw < power_kw else _discharge_limits
    _, cause = min(limits(status, reading, energy_kwh), key=lambda limit: limit[0])
    if abs(power_kw) > NOTICEABLE_KW:
        doing = f"{'Discharging' if power_kw > 0 else 'Charging'} at {abs(power_kw):.1f} kW"
    else:
        doing = "Resting"
    asked = status.settings.forced_mode or f"run at {wanted_kw:.1f} kW"
    return f"{doing}, though asked to {asked} until {until}, because {cause}"


def _charge_limits(status: Status, reading: Reading, energy_kwh: float) -> list[tuple[float, str]]:
    """Each limit with the power that it leaves."""
    battery, rules, load_kw = status.installation.battery, status.installation.rules, reading.net_load_kw
    is_full = battery.max_energy_kwh - energy_kwh <= NOTICEABLE_KWH
    top_percent = 100 * battery.max_energy_kwh / status.installation.capacity_kwh
    return [
        (0 if is_full else math.inf, f"the battery is {'full' if top_percent > 99 else 'at its upper limit'}"),
        (math.inf if rules.allow_grid_charging else max(-load_kw, 0), "charging from the grid is not allowed"),
        (rules.import_limit_kw - load_kw, f"the import is limited to {rules.import_limit_kw:.1f} kW"),
        (_or_endless(reading.max_charge_kw), "the battery's management allows no more"),
    ]


def _discharge_limits(status: Status, reading: Reading, energy_kwh: float) -> list[tuple[float, str]]:
    battery, rules, load_kw = status.installation.battery, status.installation.rules, reading.net_load_kw
    excluded_kw, rating_kw = status.settings.excluded_kw, reading.rating_kw(rules)
    return [
        (0 if energy_kwh - battery.min_energy_kwh <= NOTICEABLE_KWH else math.inf, "the battery is empty"),
        (0 if energy_kwh - rules.reserve_kwh <= NOTICEABLE_KWH else math.inf, "only the backup reserve is left"),
        (math.inf if rules.allow_battery_export else max(load_kw, 0), "selling from the battery is not allowed"),
        (rules.export_limit_kw + load_kw, f"the export is limited to {rules.export_limit_kw:.1f} kW"),
        (rating_kw - max(reading.pv_kw or 0, -load_kw, 0), f"the inverter passes only {rating_kw:.1f} kW"),
        (_or_endless(reading.max_discharge_kw), "the battery's management allows no more"),
        (max(load_kw - excluded_kw, 0) if excluded_kw else math.inf, "a load is excluded"),
    ]


def _or_endless(power_kw: float | None) -> float:
    return math.inf if power_kw is None else power_kw
