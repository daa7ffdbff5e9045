"""A weather forecast as it was issued."""

from dataclasses import dataclass

from hems.model.arrays import Floats

MAX_REACH_DAYS = 16
"""No forecast looks further ahead."""


@dataclass(frozen=True, slots=True)
class Weather:
    """Means over consecutive hours, the first of which begins at `start_s`. NaN is unknown."""

    issued_s: float
    start_s: float
    irradiance_w_m2: Floats
    temperature_c: Floats
