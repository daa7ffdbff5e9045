"""Quantiles of a regression's past errors, by hour of day and by where the prediction lay in the hour's range."""

from statistics import NormalDist

import numpy as np

from hems.forecast.wall_clock import Hours
from hems.model.arrays import Floats
from hems.model.forecast import QUANTILE_LEVELS

_POSITIONS = np.linspace(0, 1.2, 9)
_HOURS_APART = (np.arange(24) - np.arange(24)[:, None] + 12) % 24 - 12
_PRIOR_ERRORS = np.array([NormalDist(0, 1.4).inv_cdf((i + 0.5) / 60) for i in range(60)])
_PRIOR_ROWS = 2.0
"""With little history, the errors are mostly this wide Gaussian."""
_BINS = 500


def error_table(errors: Floats, hours: Hours, positions: Floats, weights: Floats, is_pv: bool) -> Floats:
    """By hour of day, position and level. An error counts by how near it is in both: clear skies can only get worse."""
    hour_width, position_width = (3.0, 0.09) if is_pv else (2.0, 0.12)
    positions_apart = positions.clip(0, _POSITIONS[-1])[:, None] - _POSITIONS
    by_position = weights[:, None] * (np.exp(-0.5 * (positions_apart / position_width) ** 2) + 0.01)
    # The last row is the prior's, which is like every hour.
    by_hour = np.vstack([np.exp(-0.5 * (_HOURS_APART / hour_width) ** 2) + 0.003, np.ones(24)])

    # The sorted errors are pooled in equal bins. What fills the last bin up has no weight.
    count = len(errors) + len(_PRIOR_ERRORS)
    size = count // _BINS + 1
    errors = np.append(errors, _PRIOR_ERRORS)
    errors = np.append(errors, np.full(-count % size, errors.max()))
    prior = np.zeros((len(errors) - len(hours), len(_POSITIONS)))
    prior[: len(_PRIOR_ERRORS)] = _PRIOR_ROWS / len(_PRIOR_ERRORS)
    by_position, hour_of = np.vstack([by_position, prior]), np.append(hours % 24, np.full(len(prior), 24))
    bins = np.argsort(errors, kind="stable").reshape(-1, size)
    likeness = by_hour.take(hour_of[bins], axis=0).transpose(0, 2, 1) @ by_position.take(bins, axis=0)
    return _quantiles(errors[bins].mean(axis=1), likeness.reshape(len(bins), -1)).reshape(24, len(_POSITIONS), -1)


def _quantiles(values: Floats, weights: Floats) -> Floats:
    """Of rising values, for each column of weights. These are large, and so are overwritten."""
    totals = weights.sum(axis=0)[:, None]
    weights[1:] += weights[:-1]
    twice_below = weights.cumsum(axis=0, out=weights).T
    # The rows are laid end to end, so that one interpolation serves them all.
    offsets = (2 * totals.max() + 1) * np.arange(len(totals))[:, None]
    places = (2 * totals * QUANTILE_LEVELS).clip(twice_below[:, :1], twice_below[:, -1:]) + offsets
    return np.asarray(np.interp(places, np.add(twice_below, offsets, order="C").ravel(), np.tile(values, len(totals))))


def look_up(tables: Floats, which: Hours, hours: Hours, positions: Floats) -> Floats:
    """A row of quantiles for each hour, from the table that `which` names."""
    left, share = np.divmod((positions / _POSITIONS[1]).clip(0, len(_POSITIONS) - 1.001), 1)
    rows = (24 * which + hours % 24) * len(_POSITIONS) + left.astype(int)
    flat = tables.reshape(-1, len(QUANTILE_LEVELS))
    lower = flat.take(rows, axis=0)
    return np.asarray(lower + share[:, None] * (flat.take(rows + 1, axis=0) - lower))
