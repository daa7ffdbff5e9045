"""What the battery is told to do."""

from dataclasses import dataclass


def clip(value: float, low: float, high: float) -> float:
    return max(low, min(high, value))


@dataclass(frozen=True, slots=True)
class Policy:
    """Hold the grid at its target, as far as a battery power between low and high can.

    All are in kW. The battery is positive on discharge, and the grid on import.
    """

    battery_low_kw: float
    battery_high_kw: float
    grid_target_kw: float = 0.0

    def battery_kw(self, net_load_kw: float) -> float:
        return clip(net_load_kw - self.grid_target_kw, self.battery_low_kw, self.battery_high_kw)

    def within(self, floor_kw: float, ceiling_kw: float) -> "Policy":
        """The same policy with both ends of its interval moved inside two limits."""
        return Policy(
            clip(self.battery_low_kw, floor_kw, ceiling_kw),
            clip(self.battery_high_kw, floor_kw, ceiling_kw),
            self.grid_target_kw,
        )


@dataclass(frozen=True, slots=True)
class Corridor:
    """A step's policy in terms of stored energy, which lets the battery cover peaks inside the step."""

    buy_up_to_kwh: float
    """Below this, charge from the grid if need be, so as to get here by the end of the step."""
    cover_down_to_kwh: float
    """Above this, cover the load at any power."""
    absorb_up_to_kwh: float
    """Below this, absorb PV surplus at any power."""
    sell_down_to_kwh: float
    """Above this, discharge into the grid if need be, so as to get here by the end of the step."""
    paces_absorbing: bool = False
    """A grid limit is expected to force energy in, so the room is shared out over the step and not filled at once."""
    paces_covering: bool = False
    """The same for energy that an import limit will force out."""
