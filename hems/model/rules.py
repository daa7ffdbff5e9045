"""What the owner, the tariff and the grid operator allow."""

import math
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Rules:
    allow_grid_charging: bool = True
    allow_battery_export: bool = True
    reserve_kwh: float = 0.0
    """Stored energy, counted from an empty battery, that is kept for a power cut."""
    import_limit_kw: float = math.inf
    export_limit_kw: float = math.inf
    """PV beyond this is curtailed by the inverter, and earns nothing."""
