"""The one message that makes hems a device in Home Assistant. Its keys and entity ids are public."""

import re
from typing import Any

from hems import __version__
from hems.config.mqtt import MqttConfig
from hems.model.settings import MODES
from hems.mqtt.entity import POWER, Entity, templated
from hems.mqtt.pacing import PACED_KEYS

_ENERGY = {"device_class": "energy", "state_class": "total_increasing", "unit_of_measurement": "kWh"}
_STORED_ENERGY = {"device_class": "energy_storage", "state_class": "measurement", "unit_of_measurement": "kWh"}
_PERCENT = {"state_class": "measurement", "unit_of_measurement": "%"}
_DIAGNOSTIC = {"entity_category": "diagnostic"}
_CELL_VOLTAGE = {
    "device_class": "voltage",
    "state_class": "measurement",
    "unit_of_measurement": "V",
    "suggested_display_precision": 2,
} | _DIAGNOSTIC
_CELL_TEMPERATURE = {
    "device_class": "temperature",
    "state_class": "measurement",
    "unit_of_measurement": "°C",
} | _DIAGNOSTIC


def node_id(config: MqttConfig) -> str:
    return re.sub(r"[^a-z0-9]+", "_", config.topic_prefix.lower()).strip("_") or "hems"


def discovery_topic(config: MqttConfig) -> str:
    return f"{config.discovery_prefix}/device/{node_id(config)}/config"


def discovery_document(config: MqttConfig, currency: str, more: dict[str, Entity] | None = None) -> dict[str, Any]:
    """`more` are entities that depend on the home, such as those of its loads."""
    node, prefix = node_id(config), config.topic_prefix
    entities = _sensors(currency, prefix) | _controls(prefix)
    for key, entity in entities.items():
        if entity["platform"] in ("sensor", "binary_sensor") and key != "plan":
            entity["expire_after"] = max(120, round(3 * config.publish_every_s))  # Catches a daemon that hangs.
    entities |= more or {}
    for key, entity in entities.items():
        entity |= {"unique_id": f"{node}_{key}", "default_entity_id": f"{entity['platform']}.{node}_{key}"}
    return {
        "device": {
            "identifiers": [node],
            "name": prefix,
            "model": "Battery controller",
            "manufacturer": "hems",
            "sw_version": __version__,
        },
        "origin": {"name": "hems", "sw_version": __version__},
        "availability_topic": f"{prefix}/availability",
        "state_topic": f"{prefix}/status",
        "components": entities,
    }


def peak_entities(currency: str) -> dict[str, Entity]:
    money = {"device_class": "monetary", "unit_of_measurement": currency}
    return {
        "month_peak": templated("sensor", "Peak this month", "value_json.month_peak_kw | round(2)", POWER),
        "month_peak_cost": templated("sensor", "Peak cost this month", "value_json.month_peak_cost | round(2)", money),
    }


def _on_off(field: str) -> str:
    """Null stays unknown."""
    return f"{{true: 'ON', false: 'OFF'}}.get(value_json.{field})"


def _sensors(currency: str, prefix: str) -> dict[str, Entity]:
    price = {"state_class": "measurement", "unit_of_measurement": f"{currency}/kWh", "icon": "mdi:cash"}
    money = {"device_class": "monetary", "unit_of_measurement": currency, "suggested_display_precision": 2}
    total, timestamp = {"state_class": "total"}, {"device_class": "timestamp"}
    paced, plan_topic = {"state_topic": f"{prefix}/entities"}, f"{prefix}/entities/plan"
    table: dict[str, tuple[str, str, Entity]] = {
        "grid_power": ("Grid power", "grid_kw", POWER),
        "battery_power": ("Battery power", "battery_kw", POWER),
        "pv_power": ("PV power", "pv_kw", POWER),
        "net_load": ("Net load", "net_load_kw", POWER),
        "state_of_charge": ("State of charge", "soc_percent", _PERCENT | {"device_class": "battery"}),
        "state_of_health": ("State of health", "soh_percent", _PERCENT | _DIAGNOSTIC),
        "usable_capacity": ("Usable capacity", "learned_capacity_kwh", _STORED_ENERGY | _DIAGNOSTIC),
        "lowest_cell_voltage": ("Lowest cell voltage", "min_cell_v", _CELL_VOLTAGE),
        "highest_cell_voltage": ("Highest cell voltage", "max_cell_v", _CELL_VOLTAGE),
        "lowest_cell_temperature": ("Lowest cell temperature", "min_cell_c", _CELL_TEMPERATURE),
        "highest_cell_temperature": ("Highest cell temperature", "max_cell_c", _CELL_TEMPERATURE),
        "grid_import": ("Grid import", "import_kwh", _ENERGY),
        "grid_export": ("Grid export", "export_kwh", _ENERGY),
        "battery_charge": ("Battery charge", "charge_kwh", _ENERGY),
        "battery_discharge": ("Battery discharge", "discharge_kwh", _ENERGY),
        "pv_energy": ("PV energy", "pv_kwh", _ENERGY),
        "buy_price": ("Buy price", "buy_per_kwh", price),
        "sell_price": ("Sell price", "sell_per_kwh", price),
        "price_source": ("Price source", "price_source", {"icon": "mdi:cash-clock"} | _DIAGNOSTIC),
        "battery_low": ("Battery interval low", "battery_low_kw", POWER),
        "battery_high": ("Battery interval high", "battery_high_kw", POWER),
        "grid_target": ("Grid target", "grid_target_kw", POWER),
        "saving_today_after_wear": ("Saving today after wear", "saving_today_after_wear", money),
        "saving_total_after_wear": ("Saving in total after wear", "saving_total_after_wear", money | total),
        "saving_today": ("Saving today", "saving_today", money),
        "saving_total": ("Saving in total", "saving_total", money | total),
        "state": ("State", "state", {"device_class": "enum", "options": ["observing", "controlling", "released"]}),
        "explanation": ("Explanation", "explanation[:255]", {"icon": "mdi:text"} | paced),
        # State and attributes come in one message, so that they are never of different plans.
        "plan": ("Plan", "planned_at", timestamp | {"state_topic": plan_topic, "json_attributes_topic": plan_topic}),
        "last_solve": (
            "Last solve",
            "solve_seconds",
            {"device_class": "duration", "unit_of_measurement": "s"} | _DIAGNOSTIC,
        ),
    }
    sensors = {
        key: templated("sensor", name, f"value_json.{field}", options | (paced if field in PACED_KEYS else {}))
        for key, (name, field, options) in table.items()
    }
    reason = paced | {
        "json_attributes_topic": f"{prefix}/entities",
        "json_attributes_template": "{{ {'reason': value_json.problem} | tojson }}",
    }
    return sensors | {
        "problem": templated(
            "binary_sensor", "Problem", "'ON' if value_json.problem else 'OFF'", {"device_class": "problem"} | reason
        ),
        "curtail": templated(
            "binary_sensor", "Feed-in costs money", _on_off("curtail"), {"icon": "mdi:transmission-tower-off"}
        ),
        "power_cut": templated("binary_sensor", "Power cut", _on_off("power_cut"), {"device_class": "problem"}),
        "problem_reason": templated(
            "sensor", "Problem reason", "(value_json.problem or 'OK')[:255]", _DIAGNOSTIC | paced
        ),
    }


def _controls(prefix: str) -> dict[str, Entity]:
    controls = {
        "mode": templated("select", "Mode", "value_json.mode", {"options": list(MODES)}),
        "reserve": templated(
            "number",
            "Reserve",
            "value_json.reserve_percent",
            {"min": 0, "max": 100, "step": 1, "unit_of_measurement": "%"},
        ),
        "allow_grid_charging": templated(
            "switch", "Allow grid charging", "'ON' if value_json.allow_grid_charging else 'OFF'", {}
        ),
        "replan": {"platform": "button", "name": "Replan"},
    }
    return {key: entity | {"command_topic": f"{prefix}/{key}/set"} for key, entity in controls.items()}
