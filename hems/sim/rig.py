"""What the demo and the harness share: the config of a daemon on an emulator, and the judge of its commands."""

import math
from collections.abc import Callable
from typing import Any

from hems.model.battery import Battery
from hems.model.history import History
from hems.sim.emulators.device import InverterEmulator

_POWER_TOLERANCE_KW = 0.005


def rig_config(emulator: InverterEmulator, port: int, battery: Battery) -> dict[str, Any]:
    """`battery` holds the limits that hems is given, which may be tighter than the plant's."""
    capacity_kwh = emulator.plant.battery.max_energy_kwh
    return {
        "site": {"timezone": "Europe/Berlin"},
        "battery": {
            "capacity_kwh": capacity_kwh,
            "max_charge_kw": battery.max_charge_kw,
            "max_discharge_kw": battery.max_discharge_kw,
            "min_soc_percent": 100 * battery.min_energy_kwh / capacity_kwh,
            "max_soc_percent": 100 * (battery.max_energy_kwh / capacity_kwh),
            "charge_efficiency": battery.charge_efficiency,
            "discharge_efficiency": battery.discharge_efficiency,
            "wear_cost_per_kwh": 0,
        },
        "inverter": emulator.config | {"host": "127.0.0.1", "port": port},
        "control": {"enabled": True},
        "tariff": {"buy": {"energy_per_kwh": 0.3}, "sell": {"energy_per_kwh": 0.08}},
        "web": {"port": 0},
    }


def home_of(history: History, start_s: float) -> Callable[[float], tuple[float, float]]:
    """A history as a plant's load and PV. In a gap the home draws nothing."""
    net_kw = [0.0 if math.isnan(value) else value for value in history.net_load_kw.tolist()]
    measured_kw = [math.nan] * len(net_kw) if history.pv_kw is None else history.pv_kw.tolist()
    pv_kw = [max(0.0, -net) if math.isnan(pv) else max(pv, 0.0) for net, pv in zip(net_kw, measured_kw, strict=True)]

    def home(elapsed_s: float) -> tuple[float, float]:
        i = min(int((start_s + elapsed_s - history.start_s + 1e-3) // history.step_s), len(net_kw) - 1)
        return net_kw[i] + pv_kw[i], pv_kw[i]

    return home


def broken_limit(emulator: InverterEmulator, battery: Battery, energy_tolerance_kwh: float) -> str | None:
    """Judges the command in the emulator's own registers, not what the daemon believes that it sent."""
    if emulator.is_released():
        return None
    low_kw, high_kw, grid_kw = emulator.order()
    energy_kwh = emulator.plant.energy_kwh
    for end_kw in filter(math.isfinite, (low_kw, high_kw)):
        if not -battery.max_charge_kw - _POWER_TOLERANCE_KW <= end_kw <= battery.max_discharge_kw + _POWER_TOLERANCE_KW:
            return f"a command allows {end_kw:.3f} kW"
    asked_kw = max(low_kw, min(high_kw, emulator.plant.net_load_kw - grid_kw))
    if asked_kw > 0.1 and energy_kwh < battery.min_energy_kwh - energy_tolerance_kwh:
        return f"a command discharges at {energy_kwh:.2f} kWh"
    if asked_kw < -0.1 and energy_kwh > battery.max_energy_kwh + energy_tolerance_kwh:
        return f"a command charges at {energy_kwh:.2f} kWh"
    return None
