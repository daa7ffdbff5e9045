"""Quantiles of one series: a ridge regression per lead, plus the errors that it made in like hours."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hems.forecast.error_table import error_table, look_up
from hems.forecast.features import MEMORY_HOURS, Features
from hems.forecast.profile import Series
from hems.forecast.wall_clock import Hours
from hems.model.arrays import Floats

TRAINING_DAYS = 120
_LEADS = 24
"""Later leads use the last one's model."""
_LEAD_GROUPS = (0, 1, 2, 4, 8, 14, _LEADS)
"""The leads of a group share their errors."""
_HALF_LIFE_DAYS = 60
_RIDGE_ROWS = 50
"""The penalty, as a number of rows that say "it will be like the daily profile"."""
_GROUP_OF_LEAD = np.searchsorted(_LEAD_GROUPS, np.arange(_LEADS), side="right") - 1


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

        position = features.position(targets, deviation)
        errors = look_up(self.errors, _GROUP_OF_LEAD[leads], profile.hours[targets], position)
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
                predicted = coefficients[-1] @ design
                hours, positions = features.profile.hours[targets], features.position(targets, predicted)
                errors.append(error_table(deviation - predicted, hours, positions, weights, series.is_pv))
    return Regression(np.array(coefficients), np.array(errors))
