"""What a planning problem must be before any planner sees it."""

import math
from typing import Any

import numpy as np

from hems.model.battery import Battery, Taper
from hems.model.checks import edges, floats, number
from hems.model.errors import InputError
from hems.model.forecast import Mixture
from hems.model.loads import Load, Need
from hems.model.rules import Rules

MAX_STEPS = 10_000
MAX_NEEDS = 100
_LARGEST = 1e9
"""Of any power, energy or price."""


def checked_fields(problem: Any) -> dict[str, Any]:
    """The fields of a `Problem` as floats and arrays. Raises `InputError`, which names the first wrong one."""
    edges_s = edges("edges_s", problem.edges_s)
    count = len(edges_s) - 1
    if count > MAX_STEPS:
        raise InputError(f"edges_s gives {count} steps, but the most is {MAX_STEPS}")
    _check_battery(problem.battery)
    _check_rules(problem.rules)
    check_type("net_load", problem.net_load, Mixture)
    if len(problem.net_load.weights) != count:
        raise InputError(f"net_load has {len(problem.net_load.weights)} steps, but edges_s gives {count}")

    fields: dict[str, Any] = {"edges_s": edges_s, "needs": _checked_needs(problem.needs)}
    for name, low in (("energy_kwh", -_LARGEST), ("terminal_value_per_kwh", -_LARGEST), ("wear_cost_per_kwh", 0)):
        fields[name] = number(name, getattr(problem, name), low, _LARGEST)
    for name in ("buy_per_kwh", "sell_per_kwh", *(["house_kw"] if problem.house_kw is not None else [])):
        fields[name] = floats(name, getattr(problem, name), length=count, low=-_LARGEST, high=_LARGEST)
    if problem.full_charge_by_s is not None and problem.full_charge_by_s not in (-math.inf, math.inf):
        fields["full_charge_by_s"] = number("full_charge_by_s", problem.full_charge_by_s)
    if problem.smpc_hours is not None:
        fields["smpc_hours"] = number("smpc_hours", problem.smpc_hours, 1e-9)
    if problem.samples_kw is not None:
        fields["samples_kw"] = np.sort(floats("samples_kw", problem.samples_kw, ndim=2, length=count), axis=1)
        if not 1 <= fields["samples_kw"].shape[1] <= 999:
            raise InputError("samples_kw must have from 1 to 999 values a step")
    return fields


def check_type(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a {kind.__name__}, not {type(value).__name__}")


def _check_battery(battery: Battery) -> None:
    check_type("battery", battery, Battery)
    lowest_kwh = number("battery.min_energy_kwh", battery.min_energy_kwh, -_LARGEST, _LARGEST)
    if number("battery.max_energy_kwh", battery.max_energy_kwh, 0, _LARGEST) < lowest_kwh:
        raise InputError("battery.min_energy_kwh is above battery.max_energy_kwh")
    for name in ("max_charge_kw", "max_discharge_kw"):
        number(f"battery.{name}", getattr(battery, name), 0, _LARGEST)
    for name in ("charge_efficiency", "discharge_efficiency"):
        number(f"battery.{name}", getattr(battery, name), 0.01, 1)
    if battery.taper is not None:
        check_type("battery.taper", battery.taper, Taper)
        for name in ("energy_kwh", "power_kw", "kw_per_kwh"):
            number(f"battery.taper.{name}", getattr(battery.taper, name), 0, _LARGEST)


def _checked_needs(needs: object) -> tuple[Need, ...]:
    if not isinstance(needs, tuple | list) or len(needs) > MAX_NEEDS:
        raise InputError(f"needs must be a sequence of up to {MAX_NEEDS} needs")
    for n, need in enumerate(needs):
        check_type(f"needs[{n}]", need, Need)
        check_type(f"needs[{n}].load", need.load, Load)
        number(f"needs[{n}].load.max_kw", need.load.max_kw, 1e-6, _LARGEST)
        number(f"needs[{n}].energy_kwh", need.energy_kwh, 0, _LARGEST)
        number(f"needs[{n}].from_s", need.from_s)
        number(f"needs[{n}].by_s", need.by_s)
    return tuple(needs)


def _check_rules(rules: Rules) -> None:
    check_type("rules", rules, Rules)
    for name in ("allow_grid_charging", "allow_battery_export", "curtail_at_negative_prices"):
        if not (isinstance(value := getattr(rules, name), int | np.bool_) and value in (0, 1)):
            raise InputError(f"rules.{name} must be True or False")
    for name in ("reserve_kwh", "import_limit_kw", "export_limit_kw", "ac_limit_kw"):
        if not (isinstance(value := getattr(rules, name), float) and value == math.inf):
            number(f"rules.{name}", value, 0)
