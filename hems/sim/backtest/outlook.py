"""What is known at each planning time, worked out once for all controllers, and how good it was."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hems.forecast.forecaster import Forecaster
from hems.model.arrays import Floats
from hems.model.forecast import QUANTILE_LEVELS, Forecast, Mixture, thinned
from hems.model.history import History, means_between
from hems.model.prices import Prices
from hems.model.time import DAY_S, QUARTER_S
from hems.sim.backtest.terms import Home, Terms


@dataclass(frozen=True, slots=True)
class Outlook:
    steps: Prices
    truth_kw: Floats
    """Only `mpc-ideal` may look at this."""
    mixture: Mixture | None = None
    samples_kw: NDArray[np.float32] | None = None
    known_hours: int = 0


@dataclass(slots=True)
class ForecastScore:
    """Sums over every step of every forecast."""

    count: int = 0
    pinball_kw: float = 0.0
    inside_band: int = 0
    error_kw: float = 0.0
    """Of the median. Like the next, only where yesterday's value was known when the forecast was made."""
    naive_error_kw: float = 0.0
    naive_count: int = 0

    def add(self, forecast: Forecast, truth_kw: Floats, yesterday_kw: Floats) -> None:
        known = np.isfinite(truth_kw)
        misses_kw = truth_kw[known, None] - forecast.quantiles_kw[known]
        self.count += int(known.sum())
        self.pinball_kw += float((misses_kw * (QUANTILE_LEVELS - (misses_kw < 0))).mean(axis=1).sum())
        self.inside_band += int(((forecast.quantile_kw(10) <= truth_kw) & (truth_kw <= forecast.quantile_kw(90))).sum())
        both = known & np.isfinite(yesterday_kw) & (forecast.edges_s[1:] <= forecast.edges_s[0] + DAY_S)
        self.error_kw += float(np.abs(truth_kw - forecast.quantile_kw(50))[both].sum())
        self.naive_error_kw += float(np.abs(truth_kw - yesterday_kw)[both].sum())
        self.naive_count += int(both.sum())


@dataclass(frozen=True, slots=True)
class Outlooks:
    by_time: list[Outlook | None]
    """None where the present has no price."""
    score: ForecastScore
    fans: list[Forecast]
    """The first forecast of each day."""


def look_ahead(home: Home, terms: Terms, with_forecasts: bool, advance: Callable[[], None]) -> Outlooks:
    forecaster, outlooks = Forecaster(terms.zone), Outlooks([], ForecastScore(), [])
    history = home.history
    # The daemon stores quarter-hours, so the forecaster gets nothing finer here either.
    stored = history.resampled(QUARTER_S) if history.step_s < QUARTER_S else history
    for now_s in home.plan_times_s(terms).tolist():
        advance()
        steps = terms.steps_at(now_s)
        if steps is None:
            outlooks.by_time.append(None)
            continue
        edges_s = steps.edges_s
        truth_kw = _means_kw(history, edges_s)
        if not with_forecasts:
            outlooks.by_time.append(Outlook(steps, truth_kw))
            continue
        forecast = forecaster.forecast(stored, edges_s)
        samples_kw = thinned(forecast.quantiles_kw).astype(np.float32)  # Half the memory.
        outlooks.by_time.append(Outlook(steps, truth_kw, forecast.mixture, samples_kw, forecast.known_hours))
        outlooks.score.add(forecast, truth_kw, _means_kw(history, edges_s - DAY_S))
        if not outlooks.fans or now_s >= outlooks.fans[-1].edges_s[0] + DAY_S:
            outlooks.fans.append(forecast)
    return outlooks


def _means_kw(history: History, edges_s: Floats) -> Floats:
    near = history.between(edges_s[0] - history.step_s, edges_s[-1] + history.step_s)
    return means_between(near.edges_s, near.net_load_kw, edges_s, min_coverage=0.5)
