"""A home's measured past."""

import math
from dataclasses import dataclass

import numpy as np

from hems.model.arrays import Floats


@dataclass(frozen=True, slots=True)
class History:
    """Mean power over equal, consecutive intervals. NaN is a gap."""

    start_s: float
    step_s: float
    net_load_kw: Floats
    pv_kw: Floats | None = None
    """None where PV is not measured at all."""

    def __len__(self) -> int:
        return len(self.net_load_kw)

    @property
    def end_s(self) -> float:
        return self.start_s + len(self) * self.step_s

    @property
    def starts_s(self) -> Floats:
        return self.start_s + self.step_s * np.arange(len(self), dtype=float)

    def between(self, start_s: float, end_s: float) -> "History":
        """The intervals that lie wholly between two instants, as a view."""
        first = math.ceil(min(max((start_s - self.start_s) / self.step_s, 0), len(self)))
        last = math.floor(min(max((end_s - self.start_s) / self.step_s, first), len(self)))
        pv_kw = None if self.pv_kw is None else self.pv_kw[first:last]
        return History(self.start_s + first * self.step_s, self.step_s, self.net_load_kw[first:last], pv_kw)

    def resampled(self, step_s: float, min_coverage: float = 0.5) -> "History":
        """Means over intervals that start at multiples of another step. One known too little is a gap."""
        if step_s == self.step_s and self.start_s % step_s == 0:
            return self
        first, last = math.floor(self.start_s / step_s), math.ceil(self.end_s / step_s)
        edges_s = step_s * np.arange(first, last + 1, dtype=float)
        own_edges_s = np.append(self.starts_s, self.end_s)

        def integral(values: Floats) -> Floats:
            return np.diff(np.interp(edges_s, own_edges_s, np.append(0.0, np.cumsum(values))))

        def means(power_kw: Floats) -> Floats:
            known = integral(np.isfinite(power_kw).astype(float))
            enough = known * self.step_s >= max(min_coverage * step_s - 1e-6, 1e-6)
            return np.where(enough, integral(np.nan_to_num(power_kw)) / np.maximum(known, 1e-12), np.nan)

        pv_kw = None if self.pv_kw is None else means(self.pv_kw)
        return History(first * step_s, step_s, means(self.net_load_kw), pv_kw)
