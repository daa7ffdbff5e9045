"""A price on each month's highest mean import, and what is kept to know and lower it."""

from dataclasses import dataclass
from datetime import tzinfo


@dataclass(frozen=True, slots=True)
class PeakTariff:
    price_per_kw: float
    """For each month, on what its peak is above `free_kw`."""
    free_kw: float
    window_s: int
    zone: tzinfo
    """Months and windows follow its clock."""

    def cost(self, peak_kw: float) -> float:
        return self.price_per_kw * max(peak_kw - self.free_kw, 0.0)


@dataclass(frozen=True, slots=True)
class PeakMeter:
    """The month's peak and the running window. Only what was measured counts, so both are lower bounds."""

    month: int = 0
    """Counted from January of the year 0."""
    peak_kw: float = 0.0
    """It includes what the running window has had so far."""
    window_end_s: float = 0.0
    imported_kwh: float = 0.0
    measured_s: float = 0.0
    until_s: float = 0.0
    """The end of the last measurement."""
    left_month: int = 0
    """With `left_peak_kw`, the month that was counted before, to which a wrong clock may come back."""
    left_peak_kw: float = 0.0


@dataclass(frozen=True, slots=True)
class Peaks:
    """The home's meter, and what it would show with the batteries that the saving compares."""

    window_s: int
    real: PeakMeter
    planned: PeakMeter
    """With the battery that follows the plans, which is simulated while hems only observes."""
    baseline: PeakMeter
    without_battery: PeakMeter


@dataclass(frozen=True, slots=True)
class Guard:
    """How the peak is to be kept low until `until_s`."""

    level_kw: float
    """The mean import that no window should pass, unless more is paid for already."""
    kept_kwh: float
    """Stored energy, above the lower limit and the backup reserve, that only a peak may use."""
    usual_kw: float
    """The home's mean demand, which flexible loads have to leave room for."""
    until_s: float


@dataclass(frozen=True, slots=True)
class Shaving:
    """What a guard asks for at one moment."""

    paid_kw: float
    level_kw: float
    """The guard's, or more where that is paid for or the deadlines of loads need it."""
    allowed_kw: float
    """The import from now on that brings the running window's mean to the level."""
    loads_limit_kw: float
    """For the home and its flexible loads together. The battery covers what is above the level."""
    kept_kwh: float


@dataclass(frozen=True, slots=True)
class PeakStatus:
    peak_kw: float
    """This month's, as measured."""
    cost: float
    shaving: Shaving | None
    """None unless the battery follows a plan."""
