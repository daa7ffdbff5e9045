"""The parts of which Home Assistant's entities are described."""

from typing import Any

Entity = dict[str, Any]

POWER = {
    "device_class": "power",
    "state_class": "measurement",
    "unit_of_measurement": "kW",
    "suggested_display_precision": 2,
}


def templated(platform: str, name: str, expression: str, options: Entity) -> Entity:
    """`expression` takes the entity's state from a message, which it knows as `value_json`."""
    return {"platform": platform, "name": name, "value_template": f"{{{{ {expression} }}}}", **options}
