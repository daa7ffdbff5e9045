"""What the page says of a flexible load."""

from itertools import groupby

from hems.model.load_status import LoadStatus
from hems.model.status import Status
from hems.status.load_documents import RUNNING_KW, planned_powers_kw
from hems.status.locale import Locale

_MAX_RUNS = 3


def load_facts(load: LoadStatus, status: Status, locale: Locale) -> list[tuple[str, str]]:
    if load.setpoint_kw is not None:
        facts = [("Setpoint", f"{load.setpoint_kw:.1f} kW")]
    elif load.remaining_kwh is not None and not status.control_enabled:
        facts = [("hems would set", f"{load.planned_kw:.1f} kW")]
    else:
        facts = [("Setpoint", "none")]
    if load.measured_kw is not None:
        facts.append(("Measured", f"{load.measured_kw:.1f} kW"))
    if load.remaining_kwh is None or load.by_s is None:
        facts.append(("Needs", "nothing"))
    else:
        facts.append((f"Needs by {locale.time(load.by_s, '%a %H:%M')}", f"{load.remaining_kwh:.1f} kWh"))
    if runs := _runs(load, status, locale):
        facts.append(("Planned for", ", ".join(runs[:_MAX_RUNS]) + ", …" * (len(runs) > _MAX_RUNS)))
    if load.shortfall_kwh >= 0.05:
        facts.append(("Will fall short by", f"{load.shortfall_kwh:.1f} kWh"))
    return facts


def _runs(load: LoadStatus, status: Status, locale: Locale) -> list[str]:
    if status.planned is None:
        return []
    plan = status.planned.plan
    steps = zip(plan.steps, planned_powers_kw(load.name, plan), strict=True)
    groups = groupby(steps, lambda pair: pair[1] >= RUNNING_KW and pair[0].end_s > status.time_s)
    runs = [[step for step, _ in pairs] for is_running, pairs in groups if is_running]
    return [f"{locale.time(run[0].start_s)}-{locale.time(run[-1].end_s)}" for run in runs]
