"""The problem as it is posed for a real home, whose life goes on after the horizon."""

from collections.abc import Sequence
from dataclasses import replace

from hems.model.arrays import Floats
from hems.model.battery import Battery
from hems.model.forecast import Mixture
from hems.model.installation import Installation
from hems.model.loads import Need
from hems.model.plan import Problem
from hems.model.policy import clip
from hems.model.prices import Prices

LEARNING_HOURS = 48
_SELF_DISCHARGE_SHARE = 0.01
_END_SHARE = 0.15
"""Of the capacity. This close to full or to the lower limit, every battery lowers its power."""


def controller_for(chosen: str, known_hours: int) -> str:
    """Before the forecast has seen each hour twice, acting on it loses money on average."""
    return "rbc" if known_hours < LEARNING_HOURS and chosen not in ("none", "mpc-ideal") else chosen


def live_problem(
    installation: Installation,
    steps: Prices,
    net_load: Mixture,
    samples_kw: Floats | None,
    energy_kwh: float,
    last_full_s: float,
    house_kw: Floats | None = None,
    needs: Sequence[Need] = (),
) -> Problem:
    due_s = None if installation.full_charge_every_s is None else last_full_s + installation.full_charge_every_s
    if due_s is not None and due_s > steps.end_s[-1]:
        due_s = None
    battery = installation.battery_when(balancing=due_s is not None)
    # Neither is worth a forced flow: the load uses up what is above the limit, and a little below it is idle loss.
    battery = replace(battery, max_energy_kwh=max(battery.max_energy_kwh, energy_kwh))
    battery = _as_it_is_now(battery, installation, energy_kwh)
    rules, slack_kwh = installation.rules, _SELF_DISCHARGE_SHARE * installation.capacity_kwh
    if 0 < max(battery.min_energy_kwh, rules.reserve_kwh) - energy_kwh <= slack_kwh:
        battery, rules = replace(battery, min_energy_kwh=energy_kwh), replace(rules, reserve_kwh=0.0)
    if steps.estimated[0]:  # No trade rests on an estimate, but the reserve is restored at any price.
        may_charge = bool(steps.may_charge[0]) or energy_kwh < max(battery.min_energy_kwh, rules.reserve_kwh)
        rules = replace(
            rules,
            allow_grid_charging=rules.allow_grid_charging and may_charge,
            allow_battery_export=rules.allow_battery_export and bool(steps.may_sell[0]),
        )
    if idle_kw := installation.idle_kw:
        net_load = replace(net_load, means_kw=net_load.means_kw + idle_kw)
        samples_kw = None if samples_kw is None else samples_kw + idle_kw
    return Problem(
        steps.edges_s,
        energy_kwh,
        battery,
        net_load,
        steps.buy_per_kwh,
        steps.sell_per_kwh,
        rules,
        terminal_value_per_kwh(installation, steps),
        installation.wear_cost_per_kwh,
        due_s,
        samples_kw,
        installation.smpc_hours,
        house_kw,
        tuple(needs),
    )


def _as_it_is_now(battery: Battery, installation: Installation, energy_kwh: float) -> Battery:
    """A limit that holds now is taken to last, as a cold battery's does, unless it comes from being full or empty."""
    share, taper = energy_kwh / installation.capacity_kwh, installation.taper
    charge_kw, discharge_kw = battery.max_charge_kw, battery.max_discharge_kw
    if share < 1 - _END_SHARE and not (taper and taper.allowed_kw(energy_kwh) <= installation.live_charge_kw):
        charge_kw = clip(installation.live_charge_kw, 0.0, charge_kw)
    if energy_kwh - battery.min_energy_kwh > _END_SHARE * installation.capacity_kwh:
        discharge_kw = clip(installation.live_discharge_kw, 0.0, discharge_kw)
    if taper and taper.allowed_kw(battery.max_energy_kwh) < 0:  # A taper slows the charge, but never ends it.
        taper = replace(taper, energy_kwh=battery.max_energy_kwh, power_kw=0.0)
    return replace(battery, max_charge_kw=charge_kw, max_discharge_kw=discharge_kw, taper=taper)


def terminal_value_per_kwh(installation: Installation, prices: Prices) -> float:
    """Halfway between what a stored kWh cost in lost feed-in and what it saves at a cheap hour.

    So PV is kept rather than sold. It is never more than the best hour pays after wear, or energy would be bought
    only to be held.
    """
    battery = installation.battery
    buy, sell = sorted(prices.buy_per_kwh.tolist()), prices.sell_per_kwh.tolist()  # NumPy is far slower on so few.
    forgone = max(sum(sell) / len(sell), 0.0) / battery.charge_efficiency
    rank, quarters = divmod(len(buy) - 1, 4)
    lower_quartile = buy[rank] + quarters / 4 * (buy[rank + bool(quarters)] - buy[rank])
    saved = (lower_quartile - installation.wear_cost_per_kwh) * battery.discharge_efficiency
    best = max(buy[-1], *sell) - installation.wear_cost_per_kwh
    return clip(best * battery.discharge_efficiency, 0.0, max(forgone, (forgone + saved) / 2))
