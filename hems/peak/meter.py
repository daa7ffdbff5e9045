"""Counting the import as the grid operator's meter does: export does not offset it."""

from dataclasses import replace

from hems.model.peak import PeakMeter, PeakTariff
from hems.model.time import HOUR_S
from hems.peak.calendar import month_at, month_start_s, window_start_s

_JITTER_S = 1.0


def meter_at(meter: PeakMeter, tariff: PeakTariff, now_s: float) -> PeakMeter:
    """Moved on to the window and month of an instant. A clock that was set back begins the window again."""
    if max(meter.until_s - _JITTER_S, meter.window_end_s - tariff.window_s) <= now_s < meter.window_end_s:
        return meter
    end_s = window_start_s(now_s, tariff) + tariff.window_s
    meter = replace(meter, window_end_s=end_s, imported_kwh=0.0, measured_s=0.0)
    if (month := month_at(now_s, tariff.zone)) != meter.month:
        has_just_begun = 0 <= month_start_s(month, tariff.zone) - meter.until_s + _JITTER_S <= tariff.window_s
        peak_kw = meter.left_peak_kw if month == meter.left_month and not has_just_begun else 0.0
        meter = replace(meter, month=month, peak_kw=peak_kw, left_month=meter.month, left_peak_kw=meter.peak_kw)
    return replace(meter, until_s=now_s)


def counted(
    meter: PeakMeter, tariff: PeakTariff, start_s: float, seconds: float, grid_kw: float
) -> tuple[PeakMeter, float]:
    """The meter after a stretch of time at one power, and what that added to the bill."""
    end_s, cost = start_s + seconds, 0.0
    while start_s < end_s:
        old = meter_at(meter, tariff, start_s)
        until_s = min(end_s, old.window_end_s)
        imported_kwh = old.imported_kwh + max(grid_kw, 0.0) * (until_s - start_s) / HOUR_S
        peak_kw = max(old.peak_kw, imported_kwh * HOUR_S / tariff.window_s)
        measured_s = old.measured_s + until_s - start_s
        meter = PeakMeter(
            old.month, peak_kw, old.window_end_s, imported_kwh, measured_s, until_s, old.left_month, old.left_peak_kw
        )
        start_s, cost = until_s, cost + tariff.cost(peak_kw) - tariff.cost(old.peak_kw)
    return meter, cost


def paid_kw(meter: PeakMeter, tariff: PeakTariff, now_s: float) -> float:
    """The mean import that costs nothing more this month."""
    return max(meter_at(meter, tariff, now_s).peak_kw, tariff.free_kw)
