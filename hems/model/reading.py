"""One look at the meter and the battery."""

import math
from dataclasses import dataclass

from hems.model.rules import Rules


@dataclass(frozen=True, slots=True)
class Reading:
    """None means that the device does not know, or has no such register."""

    grid_kw: float
    battery_kw: float
    soc_percent: float | None
    pv_kw: float | None = None
    max_charge_kw: float | None = None
    """What the battery management allows right now."""
    max_discharge_kw: float | None = None
    calibrating: bool = False
    """The battery runs a calibration or service charge, and must be left alone."""
    asleep: bool = False
    """The battery is in standby. That is no fault, but it reacts late or not at all."""
    curtailed: bool = False
    """The inverter holds PV back, so that the net load is not the home's own."""
    backup: bool = False
    """The house runs without the grid. Powers that the device cannot measure then are 0."""
    ac_limit_kw: float | None = None
    """A hybrid inverter's rating, which PV and discharge share."""

    @property
    def net_load_kw(self) -> float:
        return self.grid_kw + self.battery_kw

    def rating_kw(self, rules: Rules) -> float:
        """The lower of the reported and the configured AC rating."""
        return min(rules.ac_limit_kw, self.ac_limit_kw or math.inf)


@dataclass(frozen=True, slots=True)
class BatteryHealth:
    """What the battery's own management unit reports."""

    soc_percent: float
    soh_percent: float | None
    min_cell_v: float
    max_cell_v: float
    min_cell_c: float
    max_cell_c: float
    error_bits: int
