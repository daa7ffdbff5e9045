"""Quantiles of one series: a ridge regression per lead, plus the errors that it made in like hours."""

from dataclasses import dataclass
from itertools import pairwise
from statistics import NormalDist

import numpy as np

from hems.forecast.features import MEMORY_HOURS, Features, Series
from hems.forecast.wall_clock import Hours
from hems.model.arrays import Floats
from hems.model.forecast import QUANTILE_LEVELS

TRAINING_DAYS = 120
_LEADS = 24
"""Later leads use the last one's model."""
_LEAD_GROUPS = (0, 1, 2, 4, 8, 14, _LEADS)
"""The leads of a group share their errors."""
_HALF_LIFE_DAYS = 60
_RIDGE_ROWS = 50
"""The penalty, as a number of rows that say "it will be like the daily profile"."""
_POSITIONS = np.linspace(0, 1.2, 9)
_PRIOR_ERRORS = np.array([NormalDist(0, 1.4).inv_cdf((i + 0.5) / 60) for i in range(60)])
_PRIOR_ROWS = 2.0
"""With little history, the errors are mostly this wide Gaussian."""


@dataclass(frozen=True, slots=True)
class Regression:
    coefficients: Floats
    """A row per lead."""
    errors: Floats
    """Quantiles by lead group, hour of day and `Features.position`, in units of the hour's spread."""

    def quantiles_kw(self, series: Series, origin: int, targets: Hours) -> Floats:
        first_row = max(0, origin - MEMORY_HOURS - 24)
        features = Features(series, first_row)
        leads = np.minimum(targets - origin, _LEADS - 1)
        targets = targets - first_row
        design = features.design(np.full_like(targets, origin - first_row), targets)
        deviation = np.sum(design * self.coefficients[leads], axis=1)

        place = (features.position(targets, deviation) / _POSITIONS[1]).clip(0, len(_POSITIONS) - 1.001)
        left, share = place.astype(int), (place % 1)[:, None]
        group, hour = np.searchsorted(_LEAD_GROUPS, leads, side="right") - 1, features.hour_of_day[targets]
        errors = (1 - share) * self.errors[group, hour, left] + share * self.errors[group, hour, left + 1]
        quantiles_kw: Floats = features.base_kw[targets, None] + features.scale_kw[targets, None] * (
            deviation[:, None] + errors
        )
        return quantiles_kw.clip(0, 1.3 * features.high_kw[targets, None]) if series.is_pv else quantiles_kw


def fit(series: Series, origin: int) -> Regression:
    """Train on the rows before `origin`."""
    first_row = max(0, origin - 24 * TRAINING_DAYS - MEMORY_HOURS)
    features = Features(series, first_row)
    usable = np.isfinite(features.deviation[: origin - first_row])
    if series.is_pv:
        usable &= features.high_kw[: len(usable)] > 0.01
    rows = np.flatnonzero(usable)
    coefficients, errors = [], []
    for first_lead, end_lead in pairwise(_LEAD_GROUPS):
        for lead in range(first_lead, end_lead):
            targets = rows[rows >= min(MEMORY_HOURS, first_row) + lead]
            if series.weather is not None:
                targets = targets[features.has_weather(targets - lead, targets)]
            design, deviation = (features.design(targets - lead, targets), features.deviation[targets].clip(-10, 10))
            weights = 0.5 ** ((len(usable) - targets) / 24 / _HALF_LIFE_DAYS) * np.sqrt(features.scale_kw[targets])
            weights *= len(weights) / max(weights.sum(), 1e-12)
            weighted = design.T * weights
            penalty = _RIDGE_ROWS * np.eye(design.shape[1])
            coefficients.append(np.linalg.solve(weighted @ design + penalty, weighted @ deviation))
            if lead == (first_lead + end_lead) // 2:
                errors.append(_error_quantiles(features, targets, design @ coefficients[-1], weights))
    return Regression(np.array(coefficients), np.array(errors))


def _error_quantiles(features: Features, targets: Hours, predicted: Floats, weights: Floats) -> Floats:
    """Errors count by how near they are in hour of day and in position: clear skies can only get worse."""
    hour_width, position_width = (3.0, 0.09) if features.is_pv else (2.0, 0.2)
    errors = np.append(features.deviation[targets].clip(-10, 10) - predicted, _PRIOR_ERRORS)
    order = np.argsort(errors)
    positions_apart = features.position(targets, predicted).clip(0, _POSITIONS[-1]) - _POSITIONS[:, None]
    weights = weights * (np.exp(-0.5 * (positions_apart / position_width) ** 2) + 0.01)
    prior = np.full((len(_POSITIONS), len(_PRIOR_ERRORS)), _PRIOR_ROWS / len(_PRIOR_ERRORS))
    table = []
    for hour in range(24):
        hours_apart = (features.hour_of_day[targets] - hour + 12) % 24 - 12
        likeness = np.hstack([weights * (np.exp(-0.5 * (hours_apart / hour_width) ** 2) + 0.003), prior])[:, order]
        levels = (np.cumsum(likeness, axis=1) - likeness / 2) / likeness.sum(axis=1, keepdims=True)
        table.append([np.interp(QUANTILE_LEVELS, row, errors[order]) for row in levels])
    return np.array(table)
