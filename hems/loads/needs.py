"""Where a load's needs come from: its daily window, or a command."""

from datetime import datetime, time, timedelta, tzinfo

from hems.config.loads import LoadConfig
from hems.model.loads import Need


def daily_needs(config: LoadConfig, zone: tzinfo, start_s: float, end_s: float) -> list[Need]:
    """Those whose windows reach into a period, each in full."""
    needs, by_s = [], start_s
    while config.daily_kwh:
        by_s = next_time_s(config.ready_by, zone, by_s)
        # On the wall clock, so that a window opens at its usual time on the days when that changes.
        from_s = (datetime.fromtimestamp(by_s, zone) - timedelta(minutes=config.window_minutes)).timestamp()
        if from_s >= end_s:
            break
        needs.append(Need(config.model(), config.daily_kwh, from_s, by_s))
    return needs


def next_time_s(time_of_day: str, zone: tzinfo, after_s: float) -> float:
    """When the local clock next shows `HH:MM`."""
    today, wanted = datetime.fromtimestamp(after_s, zone).date(), time.fromisoformat(time_of_day.replace("24:", "00:"))
    times_s = (datetime.combine(today + timedelta(days), wanted, zone).timestamp() for days in range(3))
    return next(time_s for time_s in times_s if time_s > after_s)
