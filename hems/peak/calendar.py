"""Months and windows on the home's clock."""

from datetime import datetime, time, timedelta, tzinfo

from hems.model.peak import PeakTariff


def month_at(time_s: float, zone: tzinfo) -> int:
    moment = datetime.fromtimestamp(time_s, zone)
    return 12 * moment.year + moment.month - 1


def month_start_s(month: int, zone: tzinfo) -> float:
    return datetime(month // 12, month % 12 + 1, 1, tzinfo=zone).timestamp()


def day_end_s(time_s: float, zone: tzinfo) -> float:
    return datetime.combine(datetime.fromtimestamp(time_s, zone).date() + timedelta(1), time(), zone).timestamp()


def window_start_s(time_s: float, tariff: PeakTariff) -> float:
    offset_s = (datetime.fromtimestamp(time_s, tariff.zone).utcoffset() or timedelta()).total_seconds()
    return (time_s + offset_s) // tariff.window_s * tariff.window_s - offset_s
