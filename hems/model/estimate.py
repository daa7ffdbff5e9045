"""What hems has learned of the battery that is really there."""

from dataclasses import dataclass, field

RESTING_BELOW_KW = 0.1
EFFORTS = 7
"""How many sums describe what the battery did over a stretch of time; `hems.plant.balance` lists them."""
TAPER_FROM_PERCENT, TAPER_STEP_PERCENT, TAPER_STEPS = 80, 2, 10


@dataclass(frozen=True, slots=True)
class LossCurve:
    charge_share: float
    discharge_share: float
    square_per_kw: float = 0.0
    running_kw: float = 0.0
    idle_kw: float = 0.0

    def loss_kw(self, battery_kw: float) -> float:
        """Running, share * |P| + square * P^2 + running. At rest the idle loss replaces the last two."""
        loss_kw = self.discharge_share * battery_kw if battery_kw > 0 else -self.charge_share * battery_kw
        if abs(battery_kw) < RESTING_BELOW_KW:
            return loss_kw + self.idle_kw
        return loss_kw + self.square_per_kw * battery_kw**2 + self.running_kw


@dataclass(frozen=True, slots=True)
class Limits:
    """Where the battery did less than it was asked. None means that no such limit is known."""

    floor_percent: float | None = None
    """The state of charge at which it stopped discharging."""
    top_percent: float | None = None
    charge_kw: float | None = None
    """The most that it took away from full, as when it is cold."""
    discharge_kw: float | None = None
    reported_charge_kw: float | None = None
    """What the device last said that it takes, away from full."""
    reported_discharge_kw: float | None = None
    taper_kw: tuple[float | None, ...] = (None,) * TAPER_STEPS
    """The most that it took at 80 to 82 %, at 82 to 84 %, and so on."""

    def __post_init__(self) -> None:
        if len(self.taper_kw) != TAPER_STEPS:
            raise ValueError(f"taper_kw must have {TAPER_STEPS} values")

    @property
    def max_charge_kw(self) -> float | None:
        return _least(self.charge_kw, self.reported_charge_kw)

    @property
    def max_discharge_kw(self) -> float | None:
        return _least(self.discharge_kw, self.reported_discharge_kw)

    @property
    def taper_points(self) -> list[tuple[int, float]]:
        """The state of charge and the power at the end of each step that is known."""
        ends = range(TAPER_FROM_PERCENT + TAPER_STEP_PERCENT, 101, TAPER_STEP_PERCENT)
        return [(percent, kw) for percent, kw in zip(ends, self.taper_kw, strict=True) if kw is not None]

    def taper_kw_at(self, soc_percent: float) -> float | None:
        step = taper_step(soc_percent)
        return None if step is None else self.taper_kw[step]


@dataclass(frozen=True, slots=True)
class Evidence:
    """What is kept over a restart. It holds sums of readings, which stay true when the config changes."""

    products: tuple[float, ...] = (0.0,) * (EFFORTS + 1) ** 2
    """The sum of v v' over all stretches, row by row, where v is the efforts and then the change of charge."""
    efforts: tuple[float, ...] = (0.0,) * EFFORTS
    cycles: float = 0.0
    configured_kwh: float | None = None
    """The capacity in the config at the time."""
    limits: Limits = field(default_factory=Limits)

    def __post_init__(self) -> None:
        if (len(self.products), len(self.efforts)) != ((EFFORTS + 1) ** 2, EFFORTS):
            raise ValueError("the sums have the wrong length")


@dataclass(frozen=True, slots=True)
class Estimate:
    capacity_kwh: float
    """The energy between 0 and 100 % state of charge."""
    charge_efficiency: float
    """The mean at the powers at which this battery runs."""
    discharge_efficiency: float
    losses: LossCurve
    limits: Limits = field(default_factory=Limits)
    cycles: float = 0.0
    """How many full cycles it has learned from. At 0 the estimate is the config."""


def taper_step(soc_percent: float) -> int | None:
    step = int((soc_percent - TAPER_FROM_PERCENT) // TAPER_STEP_PERCENT)
    return None if step < 0 else min(step, TAPER_STEPS - 1)


def _least(first: float | None, second: float | None) -> float | None:
    return first if second is None else second if first is None else min(first, second)
