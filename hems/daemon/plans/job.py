"""What the daemon and its worker process send each other."""

from dataclasses import dataclass

from hems.model.history import History
from hems.model.installation import Installation
from hems.model.loads import Need
from hems.model.plan import Problem
from hems.model.prices import Prices
from hems.model.weather import Weather


@dataclass(frozen=True, slots=True)
class Job:
    controller: str
    timezone: str
    history: History
    weather: list[Weather]
    steps: Prices
    installation: Installation
    energy_kwh: float
    last_full_s: float
    deadline_s: float
    needs: tuple[Need, ...] = ()


@dataclass(frozen=True, slots=True)
class Failure:
    reason: str
    problem: Problem | None = None
