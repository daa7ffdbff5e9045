"""What the owner, the tariff and the grid operator allow."""

import math
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Rules:
    """What the battery may be used for. Limits are positive kW, with `math.inf` for none; the reserve is in kWh."""

    allow_grid_charging: bool = True
    allow_battery_export: bool = True
    reserve_kwh: float = 0.0
    """Stored energy, counted from an empty battery, that is kept for a power cut."""
    import_limit_kw: float = math.inf
    export_limit_kw: float = math.inf
    """PV beyond this is curtailed by the inverter, and earns nothing."""
    ac_limit_kw: float = math.inf
    """A hybrid inverter's rating, which PV and discharge share. The battery can take PV beyond it."""
    curtail_at_negative_prices: bool = False
    """PV is held back in the steps whose plan says `curtail`, so that no feed-in is paid for."""

    def curtailed_kw(self, net_load_kw: float, pv_kw: float, battery_kw: float, no_feed_in: bool = False) -> float:
        """The PV that cannot leave, of the `pv_kw` that the sun offers and the net load counts."""
        export_limit_kw = 0.0 if no_feed_in else self.export_limit_kw
        return max(0.0, battery_kw - net_load_kw - export_limit_kw, pv_kw + battery_kw - self.ac_limit_kw)
