"""What the flexible loads do, in a sentence each."""

from hems.model.load_status import LoadStatus
from hems.model.status import Status
from hems.status.locale import Locale


def load_sentences(status: Status, locale: Locale) -> list[str]:
    if status.settings.mode == "off":
        return []
    return [_sentence(load, load.by_s, status, locale) for load in status.loads if load.by_s and _has_news(load)]


def _has_news(load: LoadStatus) -> bool:
    return bool(load.planned_kw or round(load.remaining_kwh or 0, 1))


def _sentence(load: LoadStatus, by_s: float, status: Status, locale: Locale) -> str:
    name, need = load.name[0].upper() + load.name[1:], f"{load.remaining_kwh:.1f} kWh to go by {locale.time(by_s)}"
    if load.planned_kw:
        verb = "is set to" if status.control_enabled else "would be set to"
        return f"{name} {verb} {load.planned_kw:.1f} kW, with {need}."
    steps = status.planned.plan.steps if status.planned else ()
    starts_s = (
        step.start_s
        for step in steps
        if step.start_s > status.time_s and any(one.name == load.name and one.power_kw > 0.1 for one in step.loads)
    )
    until = f" until {locale.time(start_s)}" if (start_s := next(starts_s, None)) else ""
    return f"{name} {'waits' if status.control_enabled else 'would wait'}{until}, with {need}."
