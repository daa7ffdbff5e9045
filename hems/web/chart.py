"""Time charts as SVG paths with HTML labels, so that they need no script and stay sharp at any width."""

import math
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from hems.model.arrays import Floats
from hems.model.time import DAY_S, HOUR_S
from hems.status.locale import Locale

WIDTH, HEIGHT = 1000, 200
_TICK_HOURS = (3, 6, 12, 24, 48, 168, 336, 720, 1440, 4380, 8760)
_MAX_TIME_TICKS = 7


@dataclass(frozen=True, slots=True)
class _Layer:
    label: str
    style: str
    times_s: Floats
    values: Floats
    upper: Floats | None


@dataclass(slots=True)
class Chart:
    """A `style` is CSS classes. NaN breaks a line or band."""

    title: str
    unit: str
    start_s: float
    end_s: float
    locale: Locale
    now_s: float | None = None
    span: tuple[float, float] = (0.0, 0.0)
    """Values that the axis reaches in any case."""
    columns_s: Floats | None = None
    """The edges of the periods whose values show on hover."""
    decimals: int = 2
    layers: list[_Layer] = field(default_factory=list)

    def line(self, label: str, style: str, times_s: Floats, values: Floats) -> None:
        if np.isfinite(values).any():
            self.layers.append(_Layer(label, f"line {style}", times_s, values, None))

    def steps(self, label: str, style: str, edges_s: Floats, values: Floats) -> None:
        self.line(label, style, np.repeat(edges_s, 2)[1:-1], np.repeat(values, 2))

    def band(self, label: str, style: str, edges_s: Floats, lower: Floats, upper: Floats) -> None:
        if np.isfinite(lower + upper).any():
            self.layers.append(
                _Layer(label, f"band {style}", np.repeat(edges_s, 2)[1:-1], np.repeat(lower, 2), np.repeat(upper, 2))
            )

    def legend(self) -> list[tuple[str, str]]:
        return list({layer.label: layer.style for layer in self.layers if layer.label}.items())

    def value_ticks(self) -> list[float]:
        shown = np.concatenate(
            [self.span, *(a for layer in self.layers for a in (layer.values, layer.upper) if a is not None)]
        )
        lowest, highest = float(np.nanmin(shown)), float(np.nanmax(shown))
        rough = max(highest - lowest, 1e-2) / 5
        power = 10 ** math.floor(math.log10(rough))
        step = next(factor * power for factor in (1, 2, 2.5, 5, 10) if factor * power >= rough)
        first = math.floor(lowest / step + 1e-6)
        return [round(i * step, 9) for i in range(first, max(math.ceil(highest / step - 1e-6), first + 1) + 1)]

    def time_ticks(self) -> list[tuple[float, str]]:
        """Each with its place in percent."""
        length_s = self.end_s - self.start_s
        hours = next(
            (hours for hours in _TICK_HOURS if length_s / (hours * HOUR_S) <= _MAX_TIME_TICKS), _TICK_HOURS[-1]
        )
        moment = datetime.fromtimestamp(self.start_s, self.locale.zone).replace(
            hour=0, minute=0, second=0, microsecond=0
        )
        ticks = []
        while (time_s := moment.timestamp()) < self.end_s - 0.02 * length_s:
            if time_s >= self.start_s + 0.02 * length_s:
                form = "%H:%M" if moment.hour else "%a %d" if length_s < 8 * DAY_S else "%d %b"
                ticks.append((self.percent(time_s), moment.strftime(form)))
            moment += timedelta(hours=hours)
        return ticks

    def percent(self, time_s: float) -> float:
        return round(100 * (time_s - self.start_s) / (self.end_s - self.start_s), 2)

    def readouts(self) -> list[tuple[float, str]]:
        """Each column's width in percent, and its period with every value at its middle, a line each."""
        if self.columns_s is None:
            return []
        edges_s = np.unique(np.clip([self.start_s, *self.columns_s, self.end_s], self.start_s, self.end_s))
        middles_s = (edges_s[:-1] + edges_s[1:]) / 2
        lines = [[f"{self.locale.time(a, '%a %H:%M')}-{self.locale.time(b)}"] for a, b in pairwise(edges_s.tolist())]
        for layer in self.layers:
            ends = [values for values in (layer.values, layer.upper) if values is not None]
            columns = np.transpose([np.interp(middles_s, layer.times_s, values, np.nan, np.nan) for values in ends])
            for i in np.flatnonzero(np.isfinite(columns).all(axis=1)):
                shown = (f"{round(value, self.decimals) + 0.0:.{self.decimals}f}" for value in columns[i].tolist())
                lines[i].append(f"{layer.label}: {' to '.join(shown)}")
        widths = 100 * np.diff(edges_s) / (self.end_s - self.start_s)
        return [(round(width, 3), "\n".join(text)) for width, text in zip(widths.tolist(), lines, strict=True)]

    def paths(self) -> list[tuple[str, str]]:
        ticks = self.value_ticks()

        def points(times_s: Floats, values: Floats) -> str:
            xs = (WIDTH * (times_s - self.start_s) / (self.end_s - self.start_s)).tolist()
            ys = (HEIGHT * (ticks[-1] - values) / (ticks[-1] - ticks[0])).tolist()
            return " ".join(f"{x:.0f},{y:.1f}" for x, y in zip(xs, ys, strict=True))

        paths = []
        for layer in self.layers:
            known = np.flatnonzero(np.isfinite(layer.values if layer.upper is None else layer.values + layer.upper))
            parts = []
            for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1):
                parts.append(f"M{points(layer.times_s[run], layer.values[run])}")
                if layer.upper is not None:
                    parts.append(f" {points(layer.times_s[run][::-1], layer.upper[run][::-1])}Z")
            paths.append((layer.style, "".join(parts)))
        return paths
