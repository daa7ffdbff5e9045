"""The `[[loads]]` sections."""

from typing import Self

from pydantic import Field, model_validator

from hems.config.section import Section
from hems.config.tariff import TimeOfDay
from hems.model.loads import Load
from hems.model.time import MINUTE_S

MAX_LOADS = 8


class LoadConfig(Section):
    name: str = Field(pattern=r"^[A-Za-z][A-Za-z0-9_ -]{0,31}$")
    """Its name in commands and on the page, such as "car"."""
    max_kw: float = Field(gt=0, le=100)
    """The most that it takes."""
    min_kw: float = Field(0, ge=0, le=100)
    """The least power at which it runs, such as 4.1 for a car on three phases."""
    on_off: bool = False
    """It takes `max_kw` or nothing."""
    shortest_run_minutes: float = Field(5, ge=1, le=240)
    """Once started, one with `min_kw` or `on_off` runs at least this long."""
    daily_kwh: float | None = Field(None, gt=0, le=500)
    """What it needs each day between `daily_from` and `ready_by`. Without this, each need is a command."""
    daily_from: TimeOfDay | None = None
    """The local time from which the daily need may be served. Left out, from the last `ready_by`."""
    ready_by: TimeOfDay = "07:00"
    """The local time by which the daily need is met, and a commanded one that names no time."""

    @model_validator(mode="after")
    def _can_be_served(self) -> Self:
        if self.min_kw > self.max_kw:
            raise ValueError(f"set min_kw ({self.min_kw:g}) no higher than max_kw ({self.max_kw:g})")
        if self.daily_from and not self.daily_kwh:
            raise ValueError("daily_from needs daily_kwh; add that, or remove daily_from")
        if (self.daily_kwh or 0) > (most_kwh := self.max_kw * self.window_minutes / 60):
            raise ValueError(f"daily_kwh is more than the {most_kwh:g} kWh that max_kw gives in its window")
        return self

    @property
    def key(self) -> str:
        """The name as topics and entity ids have it."""
        return self.name.lower().replace(" ", "_").replace("-", "_")

    @property
    def window_minutes(self) -> int:
        start, end = (60 * int(time[:2]) + int(time[3:5]) for time in (self.daily_from or self.ready_by, self.ready_by))
        return (end - start) % 1440 or 1440

    def model(self) -> Load:
        min_kw = self.max_kw if self.on_off else self.min_kw
        return Load(self.name, self.max_kw, min_kw, self.shortest_run_minutes * MINUTE_S if min_kw else 0.0)
