"""Loads whose time hems may choose, such as a car or a hot-water tank."""

from dataclasses import dataclass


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
