"""A home's measured past."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hems.model.arrays import Floats

_MIN_COVERAGE = 0.5


@dataclass(frozen=True, slots=True)
class History:
    """Mean power over equal, consecutive intervals. NaN is a gap."""

    start_s: float
    step_s: float
    net_load_kw: Floats
    pv_kw: Floats | None = None
    """None where PV is not measured at all."""
    curtailed_share: Floats | None = None
    """The part of each interval, from 0 to 1, in which PV was held back. Above 0, `pv_kw` is only a lower bound on
    what the sun offered, and `net_load_kw` an upper bound. None and NaN count as 0."""

    def __len__(self) -> int:
        return len(self.net_load_kw)

    @property
    def end_s(self) -> float:
        return self.start_s + len(self) * self.step_s

    @property
    def edges_s(self) -> Floats:
        return self.start_s + self.step_s * np.arange(len(self) + 1, dtype=float)

    def between(self, start_s: float, end_s: float) -> "History":
        """The intervals that lie wholly between two instants, as a view."""
        first = math.ceil(min(max((start_s - self.start_s) / self.step_s, 0), len(self)))
        last = math.floor(min(max((end_s - self.start_s) / self.step_s, first), len(self)))
        return self._mapped(self.start_s + first * self.step_s, self.step_s, lambda values: values[first:last])

    def window(self, start_s: float, step_s: float, count: int) -> "History":
        """Means over other intervals. One that is less than half known is a gap."""
        first, parts = (start_s - self.start_s) / self.step_s, step_s / self.step_s
        if first % 1 == 0 and parts % 1 == 0:
            return self._mapped(start_s, step_s, lambda values: _means_of_runs(values, int(first), int(parts), count))
        near = self.between(start_s - self.step_s, start_s + count * step_s + self.step_s)
        edges_s = start_s + step_s * np.arange(count + 1, dtype=float)
        return near._mapped(start_s, step_s, lambda values: means_between(near.edges_s, values, edges_s, _MIN_COVERAGE))

    def resampled(self, step_s: float) -> "History":
        """All of it, in intervals that start at multiples of another step."""
        first = math.floor(self.start_s / step_s)
        return self.window(first * step_s, step_s, math.ceil(self.end_s / step_s) - first)

    def _mapped(self, start_s: float, step_s: float, change: Callable[[Floats], Floats]) -> "History":
        optional = (None if values is None else change(values) for values in (self.pv_kw, self.curtailed_share))
        return History(start_s, step_s, change(self.net_load_kw), *optional)


def means_between(own_edges_s: Floats, values: Floats, edges_s: Floats, min_coverage: float) -> Floats:
    """A stepwise series averaged between other edges; NaN where less than `min_coverage` is known."""
    known = np.isfinite(values)
    lengths_s = np.diff(own_edges_s)

    def integral(rates: Floats) -> Floats:
        return np.asarray(np.diff(np.interp(edges_s, own_edges_s, np.append(0.0, np.cumsum(rates * lengths_s)))))

    known_s = integral(known.astype(float))
    enough = known_s >= min_coverage * np.diff(edges_s) - 1e-3
    return np.where(enough, integral(np.where(known, values, 0.0)) / np.maximum(known_s, 1e-9), np.nan)


def _means_of_runs(values: Floats, first: int, parts: int, count: int) -> Floats:
    """Means of `count` runs of `parts` values, from an index that may lie outside them."""
    runs = np.full(count * parts, np.nan)
    inside = values[max(first, 0) : max(first + len(runs), 0)]
    runs[max(-first, 0) :][: len(inside)] = inside
    if parts == 1:
        return runs
    known, ones = np.isfinite(runs).reshape(count, parts), np.ones(parts)
    counts = known @ ones
    counts[counts < _MIN_COVERAGE * parts] = np.nan
    return np.asarray(np.where(known, runs.reshape(count, parts), 0.0) @ ones / counts)
