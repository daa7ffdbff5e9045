"""Quantiles of one series: a ridge regression per lead, plus the errors that it made in like hours."""

from dataclasses import dataclass
from itertools import pairwise
from statistics import NormalDist

import numpy as np

from hems.forecast.features import MEMORY_HOURS, Features
from hems.forecast.profile import Series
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
_GROUP_OF_LEAD = np.searchsorted(_LEAD_GROUPS, np.arange(_LEADS), side="right") - 1
_HOURS_APART = (np.arange(24) - np.arange(24)[:, None] + 12) % 24 - 12


@dataclass(frozen=True, slots=True)
class Regression:
    coefficients: Floats
    """A row per lead."""
    errors: Floats
    """Quantiles by lead group, hour of day and `Features.position`, in units of the hour's spread."""

    def quantiles_kw(self, series: Series, origin: int, targets: Hours) -> Floats:
        first_row = max(0, origin - MEMORY_HOURS - 24)
        features = Features(series, first_row, slice(origin - first_row, origin - first_row + 1))
        profile, leads = features.profile, np.minimum(targets - origin, _LEADS - 1)
        targets = targets - first_row
        design = features.design(np.full_like(targets, origin - first_row), targets)
        deviation = np.einsum("ij,ji->j", design, self.coefficients[leads])

        place = (features.position(targets, deviation) / _POSITIONS[1]).clip(0, len(_POSITIONS) - 1.001)
        left, share = place.astype(int), (place % 1)[:, None]
        group, hour = _GROUP_OF_LEAD[leads], profile.hours[targets] % 24
        errors = (1 - share) * self.errors[group, hour, left] + share * self.errors[group, hour, left + 1]
        quantiles_kw: Floats = profile.base_kw[targets, None] + profile.scale_kw[targets, None] * (
            deviation[:, None] + errors
        )
        return quantiles_kw.clip(0, 1.3 * profile.high_kw[targets, None]) if series.is_pv else quantiles_kw


def fit(series: Series, origin: int) -> Regression:
    """Train on the rows before `origin`."""
    first_row = max(0, origin - 24 * TRAINING_DAYS - MEMORY_HOURS)
    count = origin - first_row
    features = Features(series, first_row, slice(0, count))
    usable = np.isfinite(features.deviation[:count])
    if series.is_pv:
        usable &= features.profile.high_kw[:count] > 0.01
    rows, deviations = np.flatnonzero(usable), features.deviation.clip(-10, 10)
    importance = 0.5 ** (np.arange(count, 0, -1) / 24 / _HALF_LIFE_DAYS) * np.sqrt(features.profile.scale_kw[:count])
    coefficients, errors = [], []
    for first_lead, end_lead in pairwise(_LEAD_GROUPS):
        for lead in range(first_lead, end_lead):
            targets = rows[rows >= min(MEMORY_HOURS, first_row) + lead]
            if series.weather is not None:
                targets = targets[features.has_weather(targets - lead, targets)]
            design, deviation, weights = (
                features.design(targets - lead, targets),
                deviations[targets],
                importance[targets],
            )
            weights *= len(weights) / max(weights.sum(), 1e-12)
            weighted = design * weights
            penalty = _RIDGE_ROWS * np.eye(len(design))
            coefficients.append(np.linalg.solve(weighted @ design.T + penalty, weighted @ deviation))
            if lead == (first_lead + end_lead) // 2:
                errors.append(_error_quantiles(features, targets, coefficients[-1] @ design, weights))
    return Regression(np.array(coefficients), np.array(errors))


def _error_quantiles(features: Features, targets: Hours, predicted: Floats, weights: Floats) -> Floats:
    """Errors count by how near they are in hour of day and in position: clear skies can only get worse."""
    hour_width, position_width = (3.0, 0.09) if features.is_pv else (2.0, 0.2)
    errors = np.append(features.deviation[targets].clip(-10, 10) - predicted, _PRIOR_ERRORS)
    positions_apart = features.position(targets, predicted).clip(0, _POSITIONS[-1]) - _POSITIONS[:, None]
    by_position = weights * (np.exp(-0.5 * (positions_apart / position_width) ** 2) + 0.01)
    by_hour = (np.exp(-0.5 * (_HOURS_APART / hour_width) ** 2) + 0.003)[:, features.profile.hours[targets] % 24]
    order, prior = np.argsort(errors), ((0, 0), (0, len(_PRIOR_ERRORS)))
    by_position = np.pad(by_position, prior, constant_values=_PRIOR_ROWS / len(_PRIOR_ERRORS)).take(order, axis=1)
    by_hour, errors = np.pad(by_hour, prior, constant_values=1).take(order, axis=1), errors[order]
    table = np.empty((24, len(_POSITIONS), len(QUANTILE_LEVELS)))
    for hour in range(24):
        likeness = by_position * by_hour[hour]
        below = likeness.cumsum(axis=1)
        wanted = below[:, -1:] * QUANTILE_LEVELS
        below -= likeness / 2
        table[hour] = [np.interp(levels, row, errors) for levels, row in zip(wanted, below, strict=True)]
    return table
