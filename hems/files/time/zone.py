"""The zone of a table's times."""

import re
from contextlib import suppress
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from hems.files.knowledge.words import says, words_of
from hems.files.shape.records import Records


def stated_zone(records: Records) -> tzinfo | None:
    """In the header of the time column, or in a title such as "Time zone: UTC"."""
    titles = [" ".join(title) for title in records.titles]
    # "(UTC+01:00) Amsterdam, Berlin" in a title names a zone with summer time, so there an offset does not count.
    stated = [text for text in titles if says("zone", text) and not re.search(r"[+-]\d", text)]
    return next(filter(None, map(_zone_in, [records.shape.clock_name, *stated])), None)


def _zone_in(text: str) -> tzinfo | None:
    for name in re.findall(r"(?i)\b(?:africa|america|asia|atlantic|australia|europe|pacific)/[a-z_/]+", text):
        with suppress(KeyError, ValueError, OSError):
            return ZoneInfo(name.title())
    if offset := re.search(r"(?i)(?:utc|gmt) ?([+-])([01]?\d)(?::?([0-5]\d))?\b", text):
        return timezone(int(f"{offset[1]}1") * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)))
    if re.search(r"\b(utc|gmt)\b", words_of(text)):
        return UTC
    return ZoneInfo("Europe/Berlin") if re.search(r"cet cest|mez mesz", words_of(text)) else None
