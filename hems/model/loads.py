"""Loads whose time hems may choose, such as a car or a hot-water tank."""

from dataclasses import dataclass

from hems.model.time import HOUR_S


@dataclass(frozen=True, slots=True)
class Load:
    name: str
    max_kw: float
    min_kw: float = 0.0
    """It runs at this power or more, or not at all. Equal to `max_kw` for one that is only on or off."""
    shortest_run_s: float = 0.0


@dataclass(frozen=True, slots=True)
class Need:
    """Energy that a load still has to get between two instants. The needs of one load never overlap."""

    load: Load
    energy_kwh: float
    from_s: float
    by_s: float

    @property
    def running_s(self) -> float:
        """How long it takes at full power."""
        return self.energy_kwh / self.load.max_kw * HOUR_S

    def open_s(self, start_s: float, end_s: float) -> float:
        """How much of a period lies between its two instants."""
        return max(min(end_s, self.by_s) - max(start_s, self.from_s), 0.0)


@dataclass(frozen=True, slots=True)
class LoadStep:
    """What a plan has a load do in one step. Powers are means over the whole step."""

    name: str
    power_kw: float
    firm_kw: float
    """The part that runs whatever the sun does. The rest runs as far as there is PV surplus."""
    takes_surplus: bool
    """PV that would be exported is cheaper than what the load would otherwise use, so it takes that too."""
    open_share: float
    """The part of the step in which the load may run."""
