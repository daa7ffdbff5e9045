"""What is known about an hour beforehand: its daily profile, and the latest deviations from it.

A series has one row per hour. An origin is the first row that is not known yet, and nothing
computed for an origin reads that row or a later one.
"""

import numpy as np

from hems.forecast.layout import Layout
from hems.forecast.profile import Profile, Series
from hems.forecast.wall_clock import Hours
from hems.model.arrays import Floats

MEMORY_HOURS = 96
"""How far back the latest deviations reach."""

_HALF_LIVES_HOURS = np.array([0.2, 1, 3, 12, 36, 1.5, 0.01])
_AGES = np.arange(MEMORY_HOURS)[::-1]
_FADING = 0.5 ** (_AGES / _HALF_LIVES_HOURS[:, None]) * (12 * _HALF_LIVES_HOURS[:, None] >= _AGES)


class Features:
    """`origins` and `targets` are columns of the layout."""

    def __init__(self, series: Series, layout: Layout, origins: slice) -> None:
        self.is_pv, self.layout = series.is_pv, layout
        self.profile = profile = Profile(series, layout)
        self._power_kw = series.power_kw[layout.rows]
        self.deviation = (self._power_kw - profile.base_kw) / profile.scale_kw
        self.origins = origins
        self._describe_latest(origins)

    def design(self, origins: Hours, targets: Hours) -> Floats:
        """A column of regressors for each pair. They explain the target's `deviation`."""
        profile, columns = self.profile, origins - self.origins.start
        base_kw, scale_kw = profile.base_kw[targets], profile.scale_kw[targets]
        carried_kw = self._latest_kw.take(columns, axis=1)
        if self.is_pv:
            clearness, weight = carried_kw[:2], carried_kw[2:]
            carried_kw = (clearness * profile.high_kw[targets] - weight * base_kw) / (weight + 0.3)
        else:
            carried_kw[1] -= base_kw
        rows = [profile.guesses.take(targets, axis=1), self._latest.take(columns, axis=1)]
        rows.append((carried_kw / scale_kw).clip(-8, 8))
        return np.concatenate(rows)

    def position(self, targets: Hours, deviation: Floats) -> Floats:
        """Where a value lies between the hour's lowest (0) and highest (1); for PV, how clear the sky is."""
        profile = self.profile
        power_kw, low_kw = profile.base_kw[targets] + profile.scale_kw[targets] * deviation, profile.low_kw[targets]
        return (power_kw - low_kw) / (profile.high_kw[targets] - low_kw + 1e-3)

    def _describe_latest(self, origins: slice) -> None:
        profile, known = self.profile, np.isfinite(self.deviation)
        deviation = np.where(known, self.deviation, 0.0).clip(-3, 3)
        power_kw = np.where(known, self._power_kw, profile.base_kw)
        # Weighted by spread, the day's weather is remembered through the night.
        self.telling = telling = known * profile.scale_kw / profile.daily_spread_kw
        if self.is_pv:
            clearness = (power_kw / (profile.high_kw + 1e-3)).clip(0, 1.2)
            sums, weights, clear = faded([deviation * telling, telling, clearness * telling], origins)
            self._latest = sums[:5] / (weights[:5] + 0.3)
            self._latest_kw = np.array([clear[0], clear[2], weights[0], weights[2]])
        else:
            # Quiet hours tell of the base load, and busy ones of the sun or the household.
            quiet, busy = known / (telling + 0.3) ** 2, telling**2
            signals = [deviation, known, deviation * busy, busy, deviation * quiet, quiet]
            sums, counts, *weighted, off_kw, last_kw = faded([*signals, power_kw - profile.base_kw, power_kw], origins)
            by_busy, by_quiet = weighted[0] / (weighted[1] + 1), weighted[2] / (weighted[3] + 1)
            self._latest = np.concatenate((sums[:5] / (counts[:5] + 0.3), by_busy[3:6:2], by_quiet[2:4]))
            self._latest_kw = np.array([off_kw[6], last_kw[6], off_kw[3] / 18])


def faded(signals: list[Floats], origins: slice) -> Floats:
    """By signal, half-life and origin: the sum of the rows before the origin, which count less with age."""
    padded = np.zeros((len(signals), MEMORY_HOURS + len(signals[0])))
    padded[:, MEMORY_HOURS:] = signals
    shape, (row, item) = (len(signals), MEMORY_HOURS, origins.stop - origins.start), padded.strides
    windows = np.ndarray(shape, float, padded, origins.start * item, (row, item, item))
    return np.array([_FADING @ np.ascontiguousarray(window) for window in windows])
