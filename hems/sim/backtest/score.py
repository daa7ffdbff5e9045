"""How good the forecasts were."""

from typing import NamedTuple

import numpy as np

from hems.model.arrays import Floats
from hems.model.forecast import QUANTILE_LEVELS, Forecast
from hems.model.time import DAY_S


class ForecastScore(NamedTuple):
    """Sums over steps, so that scores can be added field by field."""

    steps: float = 0.0
    pinball_kw: float = 0.0
    inside_band: float = 0.0
    error_kw: float = 0.0
    """Of the median. Like the next two, only where yesterday's value was known when the forecast was made."""
    naive_error_kw: float = 0.0
    naive_steps: float = 0.0


def step_scores(forecast: Forecast, truth_kw: Floats, yesterday_kw: Floats) -> Floats:
    """A row per step, and a column per field of `ForecastScore`."""
    known = np.isfinite(truth_kw)
    both = known & np.isfinite(yesterday_kw) & (forecast.edges_s[1:] <= forecast.edges_s[0] + DAY_S)
    misses_kw = truth_kw[:, None] - forecast.quantiles_kw
    columns = (
        known,
        np.where(known, np.vecdot(misses_kw, QUANTILE_LEVELS - (misses_kw < 0)) / len(QUANTILE_LEVELS), 0.0),
        (forecast.quantile_kw(10) <= truth_kw) & (truth_kw <= forecast.quantile_kw(90)),
        np.where(both, np.abs(truth_kw - forecast.quantile_kw(50)), 0.0),
        np.where(both, np.abs(truth_kw - yesterday_kw), 0.0),
        both,
    )
    return np.array(columns, dtype=float).T
