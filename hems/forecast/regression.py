"""Quantiles of one series: a ridge regression per lead, plus the errors that it made in like hours."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hems.forecast.error_table import error_table, look_up
from hems.forecast.features import MEMORY_HOURS, Features
from hems.forecast.layout import Layout
from hems.forecast.profile import Series
from hems.forecast.sky import PRIOR, Sky
from hems.forecast.wall_clock import Hours
from hems.model.arrays import Floats

TRAINING_DAYS = 120
_LEADS = 24
"""Later leads use the last one's model."""
_LEAD_GROUPS = (0, 1, 2, 4, 8, 14, _LEADS)
"""The leads of a group share their errors."""
_GROUP_OF_LEAD = np.searchsorted(_LEAD_GROUPS, np.arange(_LEADS), side="right") - 1
_HALF_LIFE_DAYS = 60
_RIDGE_ROWS = 100 + 50 * np.arange(_LEADS).clip(max=8)
"""The penalty by lead, as a number of rows that say "it will be like the daily profile"."""
_FIRMER_WITH_WEATHER = 2
"""There, these rows say what `sky.PRIOR` does, which is nearer the truth."""
_FITTED_SPREADS, _ERROR_SPREADS = 5, 50
"""A rare peak may pull the coefficients only a little, but counts among the errors."""


@dataclass(frozen=True, slots=True, eq=False)
class Regression:
    coefficients: Floats
    """A row per lead."""
    errors: Floats
    """An `error_table` per lead group, in units of the hour's spread."""
    record_kw: float
    """The highest hour in training."""
    kw_per_w_m2: Floats
    """How the series answered to irradiance at the end of training, by hour of day. 0 without weather."""
    has_weather: bool

    def quantiles_kw(self, features: Features, design: Floats, targets: Hours, leads: Hours) -> Floats:
        profile, leads = features.profile, np.minimum(leads, _LEADS - 1)
        deviation = np.vecdot(design.T, self.coefficients[leads])
        position = features.position(targets, deviation)
        errors = look_up(self.errors, _GROUP_OF_LEAD[leads], profile.hours[targets], position)
        base_kw, scale_kw = profile.base_kw[targets], profile.scale_kw[targets]
        predicted_kw = base_kw + scale_kw * deviation
        quantiles_kw: Floats = predicted_kw[:, None] + scale_kw[:, None] * errors
        if features.is_pv:
            # After a dull fortnight, only the weather knows of a brighter day.
            brightest_kw = np.maximum(profile.high_kw[targets], self.has_weather * predicted_kw)
            return quantiles_kw.clip(0, 1.3 * brightest_kw[:, None])
        # A peak that was many spreads at a quiet hour is not as many at a busy one.
        most_kw = np.maximum(self.record_kw, base_kw + scale_kw * (deviation + 4))
        return np.asarray(np.minimum(quantiles_kw, most_kw[:, None]))


def predict(
    series: Series, horizons: Sequence[Hours], plain: Regression, with_weather: tuple[Regression, Floats] | None = None
) -> Floats:
    """Quantiles for all rows of the horizons, each of which begins with its origin.

    Hours that the weather misses are `plain`.
    """
    targets = np.concatenate(horizons)
    origins = np.repeat([rows[0] for rows in horizons], [len(rows) for rows in horizons])
    layout, leads = Layout.for_pairs(origins, targets, MEMORY_HOURS), targets - origins
    origins, targets = layout.columns(origins), layout.columns(targets, leads)
    features = Features(series, layout, slice(int(origins[0]), int(origins[-1]) + 1))
    design = features.design(origins, targets)
    quantiles_kw = plain.quantiles_kw(features, design, targets, leads)
    if with_weather is None:
        return quantiles_kw
    regression, weather = with_weather
    sky = Sky(features, weather)
    design = np.vstack([design, sky.design(sky.last_guesses, origins, targets)])
    is_covered = (sky.is_known & sky.has_sun)[targets, None]
    return np.where(is_covered, regression.quantiles_kw(features, design, targets, leads), quantiles_kw)


def fit(series: Series, origin: int, weather_at: Callable[[int], Floats] | None = None) -> Regression:
    """Train on the rows before `origin`. `weather_at` gives each row's weather as it was forecast a lead earlier."""
    first_row = max(0, origin - 24 * TRAINING_DAYS - MEMORY_HOURS)
    count = origin - first_row
    features = Features(series, Layout([range(first_row, origin)]), slice(0, count))
    profile, usable = features.profile, np.isfinite(features.deviation)
    if series.is_pv:
        usable &= profile.high_kw > 0.01
    sky = weather_at and Sky(features, weather_at(0))
    importance = 0.5 ** (np.arange(count, 0, -1) / 24 / _HALF_LIFE_DAYS) * np.sqrt(profile.scale_kw)
    coefficients, errors = [], []
    for first_lead, end_lead in pairwise(_LEAD_GROUPS):
        rows, by_weather = np.flatnonzero(usable), None
        if weather_at and sky:
            expected = weather_at(first_lead)[:, first_row:origin]
            rows, by_weather = rows[(sky.is_known & np.isfinite(expected[0]))[rows]], sky.guesses(expected)
        for lead in range(first_lead, end_lead):
            targets = rows[rows >= min(MEMORY_HOURS, first_row) + lead]
            design, deviation = features.design(targets - lead, targets), features.deviation[targets]
            prior, penalty = np.zeros(len(design)), _RIDGE_ROWS[lead]
            if sky and by_weather is not None:
                design = np.vstack([design, sky.design(by_weather, targets - lead, targets)])
                prior, penalty = np.append(prior, PRIOR), _FIRMER_WITH_WEATHER * penalty
            weights = importance[targets] * len(targets) / max(importance[targets].sum(), 1e-12)
            left = deviation.clip(-_FITTED_SPREADS, _FITTED_SPREADS) - prior @ design
            coefficients.append(prior + _ridge(design, left, weights, penalty))
            if lead == (first_lead + end_lead) // 2:
                predicted = coefficients[-1] @ design
                hours, positions = profile.hours[targets], features.position(targets, predicted)
                missed = (deviation - predicted).clip(-_ERROR_SPREADS, _ERROR_SPREADS)
                errors.append(error_table(missed, hours, positions, weights, series.is_pv))
    record_kw = float(series.power_kw[first_row:origin][usable].max(initial=0))
    kw_per_w_m2 = np.zeros(24)
    if sky:
        kw_per_w_m2[profile.hours[-24:] % 24] = sky.kw_per_w_m2[-24:]
    return Regression(np.array(coefficients), np.array(errors), record_kw, kw_per_w_m2, sky is not None)


def _ridge(design: Floats, values: Floats, weights: Floats, penalty: float) -> Floats:
    weighted = design * weights
    return np.asarray(np.linalg.solve(weighted @ design.T + penalty * np.eye(len(design)), weighted @ values))
