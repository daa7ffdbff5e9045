"""Which flows add up to the net load."""

from hems.files.meaning.flows import Flow
from hems.files.meaning.names import EXTRA, UNSIGNED_BATTERY
from hems.model.errors import InputError

Terms = dict[str, int]
"""Roles and their signs."""

LOAD_MINUS_PV = {"load": 1, "pv": -1}


def terms_of(flows: list[Flow]) -> Terms:
    first = {flow.role: flow for flow in reversed(flows) if flow.has_values and flow.role != EXTRA}
    roles = set(first)
    has_meter = "grid" in roles or "import" in roles
    if "net" in roles:
        return {"net": 1}
    if {"load", "pv"} <= roles:
        if "export" in roles and not has_meter:
            raise InputError(
                f"{first['load'].name!r} could be the home's load or its import; for the import use "
                f"{first['load'].flag('import', flows)}, and for the load {first['export'].flag('ignore', flows)}"
            )
        return LOAD_MINUS_PV
    if not has_meter and "load" not in roles:
        flag = next((flow.flag("import", flows) for flow in flows if flow.role == EXTRA), "--column NAME=ROLE")
        raise InputError(
            f"there is {' and '.join(sorted(roles)) or 'no'} data "
            f"({', '.join(repr(first[role].name) for role in sorted(roles))}) but no grid import or load; add the file "
            f"that has it, or correct a column as in {flag}"
        )
    if UNSIGNED_BATTERY in roles and not {"charge", "discharge"} <= roles and (has_meter or "export" in roles):
        battery = first[UNSIGNED_BATTERY]
        raise InputError(
            f"the sign of {battery.name!r} is unknown; use {battery.flag('battery', flows)} if discharge is positive, "
            f"{battery.flag('-battery', flows)} if charge is, or {battery.flag('ignore', flows)} if it is no flow"
        )
    if "pv" in roles and not roles & {"grid", "export"}:
        raise InputError(
            "there is import and PV data but no export or load; add the file that has it, or if "
            f"{first['pv'].name!r} is what the meter fed in, use {first['pv'].flag('export', flows)}"
        )
    if not has_meter and "export" not in roles:
        return {"load": 1}
    if len(halves := roles & {"charge", "discharge"}) == 1 and "battery" not in roles:
        raise InputError(
            "there is only one of battery charge and discharge; add the other, "
            f"or if it is no home battery use {first[halves.pop()].flag('ignore', flows)}"
        )
    return meter_terms(roles) or {"import" if has_meter else "load": 1} | (
        {"export": -1} if "export" in roles else {}
    ) | _battery_terms(roles)


def meter_terms(roles: set[str]) -> Terms | None:
    """The net load as both directions of the meter and the battery give it, if they are there."""
    if {"import", "export"} <= roles:
        return {"import": 1, "export": -1} | _battery_terms(roles)
    return {"grid": 1} | _battery_terms(roles) if "grid" in roles else None


def formula(terms: Terms) -> str:
    return " ".join(f"{'+' if sign > 0 else '-'} {role}" for role, sign in terms.items()).removeprefix("+ ")


def _battery_terms(roles: set[str]) -> Terms:
    if {"charge", "discharge"} <= roles:
        return {"discharge": 1, "charge": -1}
    return {"battery": 1} if "battery" in roles else {}
