"""Planning problems from the generated household, for when there is no other data."""

from collections.abc import Iterator
from zoneinfo import ZoneInfo

import numpy as np

from hems.forecast.forecaster import Forecaster
from hems.model.battery import PAPER_BATTERY
from hems.model.plan import Problem
from hems.model.time import DAY_S, HOUR_S
from hems.sim.household import generate_household

START_S = 1_746_057_600  # 2025-05-01
HISTORY_DAYS = 150
ZONE = ZoneInfo("Europe/Berlin")
HOUSEHOLD = generate_household(START_S, HISTORY_DAYS + 40)


def edges_s(index: int, steps: int) -> np.ndarray:
    """24 steps are hours, and more are quarter-hours. Each index starts 25 hours after the last."""
    return (
        START_S + HISTORY_DAYS * DAY_S + 25 * HOUR_S * index + np.arange(steps + 1.0) * (HOUR_S if steps <= 24 else 900)
    )


def problem_at(forecaster: Forecaster, index: int, steps: int) -> Problem:
    edges = edges_s(index, steps)
    mixture = forecaster.forecast(HOUSEHOLD.history, edges).mixture
    buy, sell = (HOUSEHOLD.market[side].at(edges[:-1]) for side in ("buy", "sell"))
    return Problem(edges, 1.0 + index % 6, PAPER_BATTERY, mixture, buy, sell)


def generated_problems(count: int, steps: int) -> Iterator[Problem]:
    forecaster = Forecaster(ZONE)
    return (problem_at(forecaster, index, steps) for index in range(count))
