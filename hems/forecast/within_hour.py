"""From hourly quantiles to steps shorter than an hour."""

import numpy as np

from hems.forecast.distributions import independent_sum
from hems.model.arrays import Floats
from hems.model.forecast import QUANTILE_LEVELS
from hems.model.history import History
from hems.model.time import DAY_S, HOUR_S

_DAYS = 21
_MIN_SAMPLES = 12


def refine(quantiles_kw: Floats, first_hour: int, edges_s: Floats, history: History) -> Floats:
    """Each step takes its hour's quantiles, tilted along the day's ramp and widened as such steps have been."""
    middles = (edges_s[:-1] + edges_s[1:]) / 2 / HOUR_S - first_hour
    hours = middles.astype(int)
    if (middles - hours == 0.5).all() and edges_s[-1] - edges_s[0] == HOUR_S * len(hours):
        return np.asarray(quantiles_kw[hours])
    slope_kw = np.gradient(quantiles_kw.mean(axis=1))
    refined_kw: Floats = quantiles_kw[hours] + (slope_kw[hours] * (middles - hours - 0.5))[:, None]
    step_s = float(np.diff(edges_s).max())
    if step_s >= HOUR_S or history.step_s >= HOUR_S or HOUR_S % step_s:
        return refined_kw
    return independent_sum(
        refined_kw, _scatter_kw(history, step_s, first_hour)[hours % 24], _unrest(quantiles_kw)[hours]
    )


def _unrest(quantiles_kw: Floats) -> Floats:
    """An hour far from its median scatters more. These factors say so, and keep the variance."""
    apart_kw = np.abs(quantiles_kw - quantiles_kw[:, 49:50]) + 0.5 * quantiles_kw.std(axis=1, keepdims=True) + 1e-6
    return np.asarray(apart_kw / np.sqrt((apart_kw**2).mean(axis=1, keepdims=True)))


def _scatter_kw(history: History, step_s: float, first_hour: int) -> Floats:
    """Quantiles of a step's distance from its hour's ramp, for the 24 hours from `first_hour` on."""
    start_s = first_hour * HOUR_S - _DAYS * DAY_S
    per_hour = round(HOUR_S / step_s)
    steps_kw = history.window(start_s, step_s, _DAYS * 24 * per_hour).net_load_kw.reshape(-1, per_hour)
    hourly_kw = steps_kw.mean(axis=1)
    ramp_kw = np.nan_to_num(np.gradient(hourly_kw))[:, None] * ((np.arange(per_hour) + 0.5) / per_hour - 0.5)
    scatter_kw = (steps_kw - hourly_kw[:, None] - ramp_kw).reshape(_DAYS, 24, per_hour)
    samples_kw = np.sort(scatter_kw.transpose(1, 0, 2).reshape(24, -1), axis=1)
    counts = np.isfinite(samples_kw).sum(axis=1, keepdims=True)
    # The rows are laid end to end, so that one interpolation serves them all.
    places = (QUANTILE_LEVELS * counts - 0.5).clip(0, counts - 1) + samples_kw.shape[1] * np.arange(24)[:, None]
    table_kw = np.interp(places, np.arange(samples_kw.size), samples_kw.ravel())
    return np.where(counts >= _MIN_SAMPLES, table_kw, 0.0)
