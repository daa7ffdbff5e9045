"""What the battery is doing and why, in one sentence."""

import numpy as np

from hems.control.decision import override_policy
from hems.control.watch import is_near_its_end
from hems.model.estimate import Limits
from hems.model.policy import Policy
from hems.model.reading import Reading
from hems.model.rules import Rules
from hems.model.status import PlanWithInputs, Status
from hems.model.time import HOUR_S
from hems.planning.live import LEARNING_HOURS
from hems.status.loads import load_sentences
from hems.status.locale import Locale
from hems.status.overrides import NOTICEABLE_KW, NOTICEABLE_KWH, override_activity
from hems.status.peak import peak_activity

_SHORT_BY_KW = 0.3


def explain(status: Status, locale: Locale) -> str:
    return " ".join([_battery_sentence(status, locale), *load_sentences(status, locale)])


def _battery_sentence(status: Status, locale: Locale) -> str:
    if status.policy is None or status.reading is None or status.energy_kwh is None:
        reason = status.released_because or "hems is starting"
        if status.may_be_commanded:
            return f"Not in control, because {reason}; the inverter may still follow the last command."
        return f"The inverter runs the battery by itself, because {reason}."
    sentence = _activity(status, status.policy, status.reading, status.energy_kwh, locale)
    if status.control_enabled and _falls_short(status, status.policy, status.reading):
        sentence = f"Meant to be {sentence[0].lower()}{sentence[1:]}; but the battery {_really(status.reading)}"
    if status.output_cap_kw is not None:
        sentence += "; PV is held back, since feed-in costs money"
    if status.settings.dimmed and "dims" not in sentence:
        sentence += f"; the grid operator dims the import to {status.installation.rules.import_limit_kw:.1f} kW"
    if not status.control_enabled:
        return f"Only observing; hems would be {sentence[0].lower()}{sentence[1:]}."
    return f"{sentence}."


def _falls_short(status: Status, policy: Policy, reading: Reading) -> bool:
    """For a lasting cause, and not just because a command is on its way."""
    told_kw, known = policy.battery_kw(reading.net_load_kw), status.estimate.limits if status.estimate else Limits()
    is_slow = (known.charge_kw if told_kw < 0 else known.discharge_kw) is not None
    has_cause = is_slow or reading.asleep or is_near_its_end(reading, known, is_charging=told_kw < 0)
    return "effect" in status.alerts or (has_cause and abs(told_kw) - abs(reading.battery_kw) > _SHORT_BY_KW)


def _really(reading: Reading) -> str:
    if abs(reading.battery_kw) <= NOTICEABLE_KW:
        return "is asleep" if reading.asleep else "rests"
    return f"{'gives' if reading.battery_kw > 0 else 'takes'} {abs(reading.battery_kw):.1f} kW"


def _activity(status: Status, policy: Policy, reading: Reading, energy_kwh: float, locale: Locale) -> str:
    settings, rules, planned, load_kw = status.settings, status.installation.rules, status.planned, reading.net_load_kw
    battery_kw = policy.battery_kw(load_kw)
    if policy.grid_target_kw == rules.import_limit_kw > 0:
        cause = "while the grid operator dims" if settings.dimmed else "to keep the limit"
        return f"Holding the import at {rules.import_limit_kw:.1f} kW as far as it can, {cause}"
    is_storing = policy.grid_target_kw < 0 and battery_kw < -NOTICEABLE_KW
    if is_storing and (limit := _outward_limit(rules, reading, -policy.grid_target_kw)):
        return f"Storing {-battery_kw:.1f} kW of PV that {limit} would cut off"
    if wanted := override_policy(settings):
        return override_activity(status, wanted, reading, energy_kwh, locale.time(settings.forced_until_s))
    if for_peak := peak_activity(status, policy, load_kw, energy_kwh):
        return for_peak
    if settings.excluded_kw and load_kw > battery_kw + NOTICEABLE_KW and battery_kw >= 0:
        return f"Leaving {settings.excluded_kw:.1f} kW to the grid, as an automation asked"
    if planned is None or settings.mode == "self-consumption":
        return f"{_plain(status, battery_kw, load_kw, energy_kwh)}, in self-consumption mode"
    if planned.forecast.known_hours < LEARNING_HOURS:
        return (
            f"{_plain(status, battery_kw, load_kw, energy_kwh)}, "
            f"while it learns this home for {LEARNING_HOURS - planned.forecast.known_hours} more hours"
        )
    sentence = _by_plan(status, planned, battery_kw, load_kw, energy_kwh, locale)
    sentence = sentence or _plain(status, battery_kw, load_kw, energy_kwh, locale)
    price = status.prices.at(status.time_s) if status.prices else None
    return f"{sentence}; the price is only an estimate" if price and price.estimated else sentence


def _outward_limit(rules: Rules, reading: Reading, export_kw: float) -> str | None:
    """The limit, if any, at which the control law holds the export."""
    home_kw = max(reading.net_load_kw + (reading.pv_kw or 0.0), 0.0)
    if export_kw > rules.export_limit_kw - _SHORT_BY_KW:
        return "the export limit"
    return "the inverter's rating" if export_kw > reading.rating_kw(rules) - home_kw - _SHORT_BY_KW else None


def _by_plan(
    status: Status, planned: PlanWithInputs, battery_kw: float, load_kw: float, energy_kwh: float, locale: Locale
) -> str | None:
    """None where the plan only does what self-consumption would."""
    battery, slot = status.installation.battery, planned.prices.slot_at(status.time_s) or 0
    buy, sell = (locale.money(prices[slot]) for prices in (planned.prices.buy_per_kwh, planned.prices.sell_per_kwh))
    spare_kwh = energy_kwh - _floor_kwh(status)
    if battery_kw < min(load_kw, 0.0) - NOTICEABLE_KW:
        if spare_kwh < 0:
            return "Charging from the grid to restore the reserve"
        if planned.plan.full_charge_at_s:
            return (
                f"Charging from the grid at {buy}, "
                f"to be full at {locale.time(planned.plan.full_charge_at_s)} and balance the cells"
            )
        return f"Charging from the grid at {buy} {_for_later(planned, slot, locale)}"
    if battery_kw > max(load_kw, 0.0) + NOTICEABLE_KW:
        return f"Selling {battery_kw - max(load_kw, 0.0):.1f} kW from the battery, while feed-in pays {sell}"
    if (
        battery_kw < min(load_kw, battery.max_discharge_kw) - NOTICEABLE_KW
        and load_kw > 0
        and spare_kwh > NOTICEABLE_KWH
    ):
        return f"Holding {spare_kwh:.1f} kWh {_for_later(planned, slot, locale)}"
    has_room = battery.max_energy_kwh - energy_kwh > NOTICEABLE_KWH
    if battery_kw > max(load_kw, -battery.max_charge_kw) + NOTICEABLE_KW and load_kw < 0 and has_room:
        if window := _busiest(planned, slot, -1):
            later = locale.money(planned.prices.sell_per_kwh[window].mean())
            return (
                f"Selling PV at {sell}, and keeping room for {_span(planned, window, locale)}, "
                f"when feed-in pays {later}"
            )
        return f"Selling PV at {sell}, since the battery holds enough"
    return None


def _plain(status: Status, battery_kw: float, load_kw: float, energy_kwh: float, locale: Locale | None = None) -> str:
    """With a `locale`, the price is given as the reason."""
    buy = sell = ""
    if locale and status.prices and (price := status.prices.at(status.time_s)):
        buy = f", which would cost {locale.money(price.buy_per_kwh)} a kWh from the grid"
        sell = f", which would earn {locale.money(price.sell_per_kwh)} a kWh as feed-in"
    if battery_kw > NOTICEABLE_KW:
        return f"Covering {battery_kw:.1f} kW of the home's load{buy}"
    if battery_kw < -NOTICEABLE_KW:
        return f"Storing {-battery_kw:.1f} kW of PV{sell}"
    if load_kw > 0 and energy_kwh - _floor_kwh(status) <= NOTICEABLE_KWH:
        has_reserve = status.installation.rules.reserve_kwh > status.installation.battery.min_energy_kwh
        return (
            "Resting, since only the backup reserve is left" if has_reserve else "Resting, since the battery is empty"
        )
    if load_kw < 0 and status.installation.battery.max_energy_kwh - energy_kwh <= NOTICEABLE_KWH:
        return "Resting, since the battery is full"
    return (
        "Resting, since PV and load are in balance"
        if abs(load_kw) <= NOTICEABLE_KW
        else "Resting, since the battery allows no power"
    )


def _floor_kwh(status: Status) -> float:
    return max(status.installation.battery.min_energy_kwh, status.installation.rules.reserve_kwh)


def _for_later(planned: PlanWithInputs, slot: int, locale: Locale) -> str:
    window = _busiest(planned, slot, +1)
    if window is None:
        return "for later, when it is worth more"
    return (
        f"for {_span(planned, window, locale)}, "
        f"when power costs {locale.money(planned.prices.buy_per_kwh[window].mean())}"
    )


def _busiest(planned: PlanWithInputs, slot: int, direction: int) -> slice | None:
    """The two coming hours of discharging (+1) or charging (-1) that have the best price."""
    steps, prices = planned.plan.steps, planned.prices
    energies_kwh = [planned.problem.energy_kwh, *(step.end_energy_kwh for step in steps)]
    power_kw = -direction * np.diff(energies_kwh) / planned.problem.step_hours
    is_active = (power_kw > 2 * NOTICEABLE_KW) & (np.arange(len(steps)) > slot)
    # What comes after the battery has turned round again is no reason for the present.
    is_active &= np.cumsum((np.cumsum(is_active) > 0) & (power_kw < -6 * NOTICEABLE_KW)) == 0
    if not is_active.any():
        return None
    merit = np.where(is_active, prices.buy_per_kwh if direction > 0 else -prices.sell_per_kwh, -np.inf)
    first = last = int(np.argmax(merit))
    padded = np.append(merit, -np.inf)
    while (
        prices.end_s[last] - prices.start_s[first] < 2 * HOUR_S and max(padded[first - 1], padded[last + 1]) > -np.inf
    ):
        first, last = (first - 1, last) if padded[first - 1] > padded[last + 1] else (first, last + 1)
    return slice(first, last + 1)


def _span(planned: PlanWithInputs, window: slice, locale: Locale) -> str:
    return f"{locale.time(planned.prices.start_s[window.start])}-{locale.time(planned.prices.end_s[window.stop - 1])}"
