"""When a missing price stops being normal."""

from datetime import datetime, time, timedelta, tzinfo

from hems.model.time import HOUR_S
from hems.tariff.market import AUCTION_ZONE, published_until_s

_GRACE_S = 2 * HOUR_S
"""Services pass the auction's result on within an hour or so."""
_EUROPE_WITHIN = timedelta(hours=2)


def due_until_s(now_s: float, zone: tzinfo, currency: str, due_at: str | None) -> float:
    """A price that is missing now, or before then, is overdue. `due_at` is when tomorrow's are due, as in "15:00"."""
    now = datetime.fromtimestamp(now_s, zone)
    if due_at is not None:
        days = 2 if f"{now:%H:%M}" >= due_at else 1
        until_s = _midnight_s(now, days) - _short_of_midnight_s(now)
    elif abs(_ahead_of_auction(now)) <= _EUROPE_WITHIN:
        until_s = published_until_s(now_s - _GRACE_S, currency)
        until_s -= max(_ahead_of_auction(now).total_seconds(), 0)  # Sources to the east end their days earlier.
    else:
        until_s = now_s
    return until_s


def _midnight_s(now: datetime, days: int) -> float:
    return datetime.combine(now.date() + timedelta(days), time(), now.tzinfo).timestamp()


def _short_of_midnight_s(now: datetime) -> float:
    """In Britain and Portugal the auction's day ends at 23:00."""
    return HOUR_S if _ahead_of_auction(now) == timedelta(hours=-1) else 0


def _ahead_of_auction(now: datetime) -> timedelta:
    return now.replace(tzinfo=None) - now.astimezone(AUCTION_ZONE).replace(tzinfo=None)
