"""The topics and entities of flexible loads. hems only publishes setpoints; the owner's system switches."""

import json
from collections.abc import Sequence

from hems.model.load_status import LoadStatus
from hems.mqtt.entity import POWER, Entity, templated

RENEW_EVERY_S = 30
"""Well within the life of a setpoint."""
_STEP_KW = 0.25
_TIME_OR_NOTHING = "^(([01][0-9]|2[0-3]):[0-5][0-9])?$"


def load_topic(prefix: str, load: LoadStatus, leaf: str) -> str:
    return f"{prefix}/loads/{load.key}/{leaf}"


def has_load_news(old: Sequence[LoadStatus], new: Sequence[LoadStatus]) -> bool:
    """Whether a load starts, stops, steps or has another deadline, which should not wait for the next status."""
    return len(old) != len(new) or any(
        (a.by_s, a.setpoint_kw is None, a.setpoint_kw == 0) != (b.by_s, b.setpoint_kw is None, b.setpoint_kw == 0)
        or abs((a.setpoint_kw or 0) - (b.setpoint_kw or 0)) >= _STEP_KW
        for a, b in zip(old, new, strict=True)
    )


def load_entities(prefix: str, load: LoadStatus, now_s: float) -> dict[str, Entity]:
    state = {"state_topic": load_topic(prefix, load, "state")}
    plan = dict.fromkeys(("state_topic", "json_attributes_topic"), load_topic(prefix, load, "plan"))
    kwh = {"unit_of_measurement": "kWh", "icon": "mdi:lightning-bolt"}

    def need(key: str) -> Entity:
        template = f'{{"load": {json.dumps(load.name)}, "{key}": {{{{ value | tojson }}}} }}'
        return state | {"command_topic": f"{prefix}/need/set", "command_template": template}

    # Home Assistant ends the setpoint by its own clock, so the two clocks need not agree.
    expiry = {"expire_after": round(load.valid_until_s - now_s)}
    amount = {"min": 0, "max": 500, "step": 0.1, "mode": "box"}
    table: dict[str, tuple[str, str, Entity]] = {
        "setpoint": ("sensor", "value_json.setpoint_kw", state | POWER | expiry),
        "need": ("number", "(value_json.remaining_kwh or 0) | round(1)", need("energy_kwh") | kwh | amount),
        "ready_by": ("text", "value_json.by_local or ''", need("by") | {"pattern": _TIME_OR_NOTHING}),
        "shortfall": ("sensor", "value_json.shortfall_kwh | round(1)", state | kwh | expiry),
        "next_run": ("sensor", "value_json.starts_at", plan | {"device_class": "timestamp"}),
    }
    return {
        f"load_{load.key}_{key}": templated(platform, f"{load.name} {key.replace('_', ' ')}", expression, options)
        for key, (platform, expression, options) in table.items()
    }
