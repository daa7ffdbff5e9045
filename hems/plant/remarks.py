"""The estimate in words, for the page and the doctor."""

from hems.model.estimate import Estimate
from hems.model.installation import Installation

_ENOUGH_CYCLES = 3
_CAPACITY_OFF_SHARE, _ROUND_TRIP_OFF, _SOC_OFF_PERCENT = 0.1, 0.08, 2.5


def facts(estimate: Estimate) -> list[tuple[str, str]]:
    """Labels and values."""
    limits = estimate.limits
    rows = [
        (
            "Learned from",
            f"{estimate.cycles:.1f} full cycles" if estimate.cycles else "nothing yet; this is the config",
        ),
        ("Usable capacity", f"{estimate.capacity_kwh:.1f} kWh"),
        ("Efficiency", f"{100 * estimate.charge_efficiency:.0f} % in, {100 * estimate.discharge_efficiency:.0f} % out"),
        ("Idle loss", f"{1000 * estimate.losses.idle_kw:.0f} W"),
    ]
    for label, value, form in (
        ("Stops discharging at", limits.floor_percent, "{:.0f} %"),
        ("Stops charging at", limits.top_percent, "{:.0f} %"),
        ("Takes at present", limits.max_charge_kw, "at most {:.1f} kW"),
        ("Gives at present", limits.max_discharge_kw, "at most {:.1f} kW"),
    ):
        if value is not None:
            rows.append((label, form.format(value)))
    taper = [f"{power_kw:.1f} kW at {percent} %" for percent, power_kw in limits.taper_points]
    if taper:
        rows.append(("Takes near full", ", falling to ".join(dict.fromkeys((taper[0], taper[-1])))))
    return rows


def mismatches(configured: Installation, estimate: Estimate) -> list[str]:
    """A sentence for each key of the config that is far off. hems already plans with the learned value."""
    battery, limits, found = configured.battery, estimate.limits, []
    if estimate.cycles >= _ENOUGH_CYCLES:
        if abs(estimate.capacity_kwh / configured.capacity_kwh - 1) > _CAPACITY_OFF_SHARE:
            found.append(
                f"The battery holds about {estimate.capacity_kwh:.1f} kWh, "
                f"but battery.capacity_kwh is {configured.capacity_kwh:g}."
            )
        learned, given = (one.charge_efficiency * one.discharge_efficiency for one in (estimate, battery))
        if abs(learned - given) > _ROUND_TRIP_OFF:
            found.append(
                f"A round trip keeps about {100 * learned:.0f} % of the energy, "
                f"but battery.charge_efficiency and discharge_efficiency make it {100 * given:.0f} %."
            )
    low, high = (100 * kwh / configured.capacity_kwh for kwh in (battery.min_energy_kwh, battery.max_energy_kwh))
    if limits.floor_percent is not None and limits.floor_percent > low + _SOC_OFF_PERCENT:
        found.append(
            f"The inverter stops discharging at {limits.floor_percent:.0f} %, but battery.min_soc_percent is {low:.0f}."
        )
    if limits.top_percent is not None and limits.top_percent < high - _SOC_OFF_PERCENT:
        found.append(
            f"The inverter stops charging at {limits.top_percent:.0f} %, but battery.max_soc_percent is {high:.0f}."
        )
    return found
