"""The month's peak as the daemon counts it, for the real battery and for those that the saving compares it with."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from hems.model.peak import PeakMeter, Peaks, PeakStatus, PeakTariff, Shaving
from hems.model.records import Interval
from hems.peak.calendar import month_at, month_start_s
from hems.peak.meter import counted, meter_at


class Compared(NamedTuple):
    """A grid power or a cost for each battery of the saving."""

    own: float
    baseline: float
    without_battery: float


class PeakBook:
    def __init__(
        self,
        tariff: PeakTariff,
        stored: Peaks | None,
        observes: bool,
        intervals: Callable[[float, float], Sequence[Interval]],
        now_s: float,
    ) -> None:
        """Where the tariff is new, the month so far is taken from the quarter-hours that hems has measured."""
        self._tariff, self._observes = tariff, observes
        if stored is None or stored.window_s != tariff.window_s:
            meter = PeakMeter()
            for one in intervals(month_start_s(month_at(now_s, tariff.zone), tariff.zone), now_s):
                meter, _ = counted(meter, tariff, one.start_s, one.measured_s, one.grid_kw or 0.0)
            stored = Peaks(tariff.window_s, meter, meter, meter, meter)
        self.peaks = stored

    @property
    def meter(self) -> PeakMeter:
        """Of the battery that follows the plans."""
        return self.peaks.planned if self._observes else self.peaks.real

    def add(self, start_s: float, seconds: float, grid_kw: float, simulated_kw: Compared | None) -> Compared:
        """Returns what it added to each bill. Where nothing was simulated, all meters get the measured power."""
        old, powers_kw = self.peaks, (grid_kw, *(simulated_kw or [grid_kw] * 3))
        meters = old.real, old.planned, old.baseline, old.without_battery
        (real, real_cost), (planned, planned_cost), (baseline, baseline_cost), (bare, bare_cost) = (
            counted(meter, self._tariff, start_s, seconds, kw) for meter, kw in zip(meters, powers_kw, strict=True)
        )
        self.peaks = Peaks(old.window_s, real, planned, baseline, bare)
        return Compared(planned_cost if self._observes else real_cost, baseline_cost, bare_cost)

    def status(self, now_s: float, shaving: Shaving | None) -> PeakStatus:
        peak_kw = meter_at(self.peaks.real, self._tariff, now_s).peak_kw
        return PeakStatus(peak_kw, self._tariff.cost(peak_kw), shaving)
