"""The JSON documents of a flexible load. Their keys are public: docs/loads-home-assistant.md lists them."""

from hems.model.load_status import LoadStatus
from hems.model.plan import Plan
from hems.model.time import iso
from hems.status.documents import Document, time_axis
from hems.status.locale import Locale

RUNNING_KW = 0.05


def load_document(load: LoadStatus, locale: Locale) -> Document:
    amounts = ("max_kw", "setpoint_kw", "planned_kw", "measured_kw", "remaining_kwh", "shortfall_kwh")
    return {
        "name": load.name,
        **{key: None if (value := getattr(load, key)) is None else round(value, 2) + 0.0 for key in amounts},
        "valid_until": iso(load.valid_until_s),
        "by": None if load.by_s is None else iso(load.by_s),
        "by_local": None if load.by_s is None else locale.time(load.by_s),
    }


def load_plan_document(name: str, plan: Plan | None) -> Document:
    if plan is None:
        return {"starts_at": None}
    powers_kw = planned_powers_kw(name, plan)
    starts = (iso(step.start_s) for step, power_kw in zip(plan.steps, powers_kw, strict=True) if power_kw >= RUNNING_KW)
    return {"starts_at": next(starts, None), **time_axis(plan), "power_kw": [round(kw, 2) + 0.0 for kw in powers_kw]}


def planned_powers_kw(name: str, plan: Plan) -> list[float]:
    """The load's expected mean in each step."""
    return [float(sum(load.power_kw for load in step.loads if load.name == name)) for step in plan.steps]
