"""How an inverter wants to be commanded."""

from dataclasses import dataclass

DETECTABLE_INVERTERS = (
    "fronius-gen24",
    "sma-tripower-se",
    "sma-sunny-boy-storage",
    "kostal-plenticore",
    "victron-gx",
    "sungrow-sh",
    "solis-s6",
)


@dataclass(frozen=True, slots=True)
class Traits:
    write_interval_s: float
    deadband_kw: float
    refresh_s: float
    """An unchanged command is sent again this often."""
    revert_s: float | None
    """How long the inverter follows a controller that has died; None for ever."""
    release_s: float = 0.0
    """How long a release takes to work."""
    steers_grid: bool = False
    """Its setpoint is the grid power, sent as a policy's target, and not the battery power."""
    max_dead_time_s: float = 14.0
