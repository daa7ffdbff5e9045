"""What is known and asked of a flexible load at one moment."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class LoadStatus:
    name: str
    key: str
    """The name as topics and entity ids have it."""
    max_kw: float
    setpoint_kw: float | None
    """None leaves it to the device: without a need, in mode off, and while hems only observes."""
    valid_until_s: float
    planned_kw: float
    """What hems asks for, or would."""
    measured_kw: float | None
    remaining_kwh: float | None
    """None without a need."""
    by_s: float | None
    shortfall_kwh: float
    """What cannot be delivered in time."""


@dataclass(frozen=True, slots=True)
class Delivery:
    """How far a need has been served. This is what is kept over a restart."""

    need_s: float = 0.0
    """Tells the need: when it was commanded, or when its daily window ends."""
    delivered_kwh: float = 0.0
