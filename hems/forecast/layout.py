"""Which rows of an hourly series get a column of features, and which earlier days each column may see."""

from collections.abc import Sequence

import numpy as np

from hems.forecast.wall_clock import Hours
from hems.model.arrays import Floats

PROFILE_DAYS = 28
WARM_UP_HOURS = 24
"""A column's features also rest on this many columns before it."""


class Layout:
    """Runs of rows, laid end to end. Run `k` serves hours that are `k` whole days ahead, and hides `k` days from them.

    So no column reads its origin or a later row, and many origins can share the columns.
    """

    def __init__(self, runs: Sequence[range]) -> None:
        self._runs = runs
        self.rows: Hours = np.concatenate([np.arange(run.start, run.stop) for run in runs])
        self._offsets = np.cumsum([len(run) for run in runs]) - [run.stop for run in runs]

    @classmethod
    def for_pairs(cls, origins: Hours, targets: Hours, memory_hours: int) -> "Layout":
        """For rising origins, with the `memory_hours` before each."""
        first, last, end = int(origins[0]), int(origins[-1]), int(targets.max()) + 1
        days_ahead = range(1, int((targets - origins).max()) // 24 + 1)
        starts = [first - memory_hours, *(first + 24 * days for days in days_ahead)]
        return cls([range(start - WARM_UP_HOURS, min(last + 24 * (k + 1), end)) for k, start in enumerate(starts)])

    def columns(self, rows: Hours, leads: Hours | int = 0) -> Hours:
        return np.asarray(rows + self._offsets[leads // 24])

    def earlier_days(self, values: Floats) -> Floats:
        """For each column, the values 1 to `PROFILE_DAYS` days before its row. They are NaN where hidden."""
        padded = np.concatenate((np.full(24 * PROFILE_DAYS, np.nan), values))
        size, days = padded.itemsize, np.full((PROFILE_DAYS, len(self.rows)), np.nan)
        for hidden, (run, offset) in enumerate(zip(self._runs[:PROFILE_DAYS], self._offsets, strict=False)):
            shape, start = (PROFILE_DAYS - hidden, len(run)), run.start + 24 * (PROFILE_DAYS - 1 - hidden)
            seen = np.ndarray(shape, float, padded, start * size, (-24 * size, size))
            days[hidden:, run.start + offset : run.stop + offset] = seen
        return days
