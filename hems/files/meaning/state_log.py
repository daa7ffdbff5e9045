"""Home Assistant's history. A sensor writes a row only when it changes, so its silence is no gap while others write."""

from dataclasses import dataclass

import numpy as np

from hems.files.meaning.columns import Column
from hems.model.arrays import Flags, Floats
from hems.model.time import DAY_S, HOUR_S


@dataclass(frozen=True, slots=True)
class StateLog:
    times_s: Floats
    """Of all its sensors."""
    usual_s: float
    """Between the rows of its busiest sensor."""
    end_s: float
    is_shared: bool

    @classmethod
    def of(cls, columns: list[Column]) -> "StateLog":
        times_s = np.unique(np.concatenate([column.times_s for column in columns]))
        busiest = max(columns, key=lambda column: len(column.times_s))
        usual_s = float(np.median(np.diff(busiest.times_s))) if len(busiest.times_s) > 1 else HOUR_S
        # If all write at the last moment, they are sampled together, and that sample lasts as long as the others.
        is_sampled = all(column.times_s[-1] > times_s[-1] - 1 for column in columns)
        return cls(times_s, usual_s, times_s[-1] + usual_s * is_sampled, len(columns) > 1)

    def held_until_s(self, column: Column) -> Floats:
        """Up to the sensor's next row, or until the whole log falls silent: for an hour, or after a 0 for a day."""
        next_s = np.append(column.times_s[1:], self.end_s)
        silence_s = np.where(
            column.values == 0,
            self._next_silence_s(column.times_s, DAY_S),
            self._next_silence_s(column.times_s, max(HOUR_S, 3 * self.usual_s)),
        )
        return np.asarray(np.minimum(next_s, silence_s + self.usual_s))

    def with_rests(self, times_s: Floats, readings: Floats, is_live: bool) -> tuple[Floats, Floats]:
        """A counter's readings, repeated just before each late rise and, if it `is_live`, at the log's end."""
        if not self.is_shared:
            return times_s, readings
        apart_s = np.diff(times_s)
        own_s = np.quantile(apart_s, 0.25, method="lower") if len(apart_s) > 3 else 0
        usual_s = min(max(float(own_s), self.usual_s), HOUR_S)
        is_alive = self._next_silence_s(times_s[:-1], max(HOUR_S, 3 * self.usual_s) * 1.05) >= times_s[1:]
        late = np.flatnonzero((apart_s > 1.5 * usual_s) & is_alive & ~is_statistic(times_s))
        times_s, readings = (
            np.insert(times_s, late + 1, times_s[late + 1] - usual_s),
            np.insert(readings, late + 1, readings[late]),
        )
        end_s = min(self.times_s[-1], self._next_silence_s(times_s[-1:], DAY_S)[0])
        if is_live and end_s > times_s[-1]:
            return np.append(times_s, end_s), np.append(readings, readings[-1])
        return times_s, readings

    def _next_silence_s(self, times_s: Floats, longest_s: float) -> Floats:
        starts_s = np.append(self.times_s[:-1][np.diff(self.times_s) > longest_s], np.inf)
        return starts_s[np.searchsorted(starts_s, times_s)]


def is_statistic(times_s: Floats) -> Flags:
    """For each interval, whether it is a whole hour. That is all that is kept of anything older than some days."""
    return np.asarray((np.diff(times_s) == HOUR_S) & (times_s[1:] % HOUR_S == 0))
