"""A home's measured past."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hems.model.arrays import Floats
from hems.model.checks import floats, number
from hems.model.errors import InputError

_MIN_COVERAGE = 0.5
_ROUNDING = 1e-7


@dataclass(frozen=True, slots=True)
class History:
    """A home's mean power in kW over equal, consecutive intervals.

    Each series is an array or a sequence, in which NaN or None is a gap.
    """

    start_s: float
    """The start of the first interval, in Unix seconds."""
    step_s: float
    """The length of each interval."""
    net_load_kw: Floats
    """Load minus PV, which is what the meter would show without a battery."""
    pv_kw: Floats | None = None
    """None where PV is not measured at all."""
    curtailed_share: Floats | None = None
    """The part of each interval, from 0 to 1, in which PV was held back. Above 0, `pv_kw` is only a lower bound on
    what the sun offered, and `net_load_kw` an upper bound. None and NaN count as 0."""

    def __post_init__(self) -> None:
        number("start_s", self.start_s)
        _check_step(self.step_s)
        object.__setattr__(self, "net_load_kw", floats("net_load_kw", self.net_load_kw, gaps=True))
        for name, low, high in (("pv_kw", -math.inf, math.inf), ("curtailed_share", 0, 1 + _ROUNDING)):
            if (values := getattr(self, name)) is not None:
                object.__setattr__(self, name, floats(name, values, length=len(self), low=low, high=high, gaps=True))

    def __len__(self) -> int:
        return len(self.net_load_kw)

    @property
    def end_s(self) -> float:
        """The end of the last interval, in Unix seconds."""
        return self.start_s + len(self) * self.step_s

    @property
    def edges_s(self) -> Floats:
        """The start of each interval, and then the end of the last."""
        return self.start_s + self.step_s * np.arange(len(self) + 1, dtype=float)

    def between(self, start_s: float, end_s: float) -> "History":
        """The intervals that lie wholly between two instants, as a view."""
        for name, instant_s in (("start_s", start_s), ("end_s", end_s)):
            if instant_s not in (-math.inf, math.inf):
                number(name, instant_s)
        first = math.ceil(min(max((start_s - self.start_s) / self.step_s, 0), len(self)))
        last = math.floor(min(max((end_s - self.start_s) / self.step_s, first), len(self)))
        return self._mapped(self.start_s + first * self.step_s, self.step_s, lambda values: values[first:last])

    def window(self, start_s: float, step_s: float, count: int) -> "History":
        """Means over other intervals. One that is less than half known is a gap."""
        number("start_s", start_s)
        _check_step(step_s)
        if number("count", count, low=0) % 1:
            raise InputError(f"count is {count:g}, but must be a whole number")
        count = int(count)
        first, parts = (start_s - self.start_s) / self.step_s, step_s / self.step_s
        if first % 1 == 0 and parts % 1 == 0:
            return self._mapped(start_s, step_s, lambda values: _means_of_runs(values, int(first), int(parts), count))
        near = self.between(start_s - self.step_s, start_s + count * step_s + self.step_s)
        edges_s = start_s + step_s * np.arange(count + 1, dtype=float)
        return near._mapped(start_s, step_s, lambda values: means_between(near.edges_s, values, edges_s, _MIN_COVERAGE))

    def resampled(self, step_s: float) -> "History":
        """All of it, in intervals that start at multiples of another step."""
        _check_step(step_s)
        first = math.floor(self.start_s / step_s)
        return self.window(first * step_s, step_s, math.ceil(self.end_s / step_s) - first)

    def _mapped(self, start_s: float, step_s: float, change: Callable[[Floats], Floats]) -> "History":
        """Its values come from checked ones. To save a forecast's time, they are not checked again."""
        mapped = object.__new__(History)
        object.__setattr__(mapped, "start_s", start_s)
        object.__setattr__(mapped, "step_s", step_s)
        for name in ("net_load_kw", "pv_kw", "curtailed_share"):
            values = getattr(self, name)
            object.__setattr__(mapped, name, None if values is None else change(values))
        return mapped


def _check_step(step_s: float) -> None:
    if number("step_s", step_s) <= 0:
        raise InputError(f"step_s is {step_s:g}, but must be above 0")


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
