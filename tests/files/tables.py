"""Small made-up tables."""

from datetime import datetime, timedelta

START = "2025-06-12T22:00"
"""Midnight in Berlin, in UTC."""
SUN = [0] * 7 + [0.3, 1, 2, 3, 3.5, 4, 4, 3.5, 3, 2, 1, 0.3] + [0] * 5
HOME = [0.3, 0.2, 0.3, 0.2, 0.3, 0.4, 0.9, 1.1] * 3


def times(count, minutes=60, first="2025-06-13", form="%Y-%m-%d %H:%M"):
    return [f"{datetime.fromisoformat(first) + i * timedelta(minutes=minutes):{form}}" for i in range(count)]


def hourly(header, *rows, first="2025-06-13", minutes=60):
    """`header` starts with the time column. Its first comma or semicolon is the delimiter."""
    delimiter = ";" if ";" in header else ","
    rows = [delimiter.join(map(str, row)) if isinstance(row, tuple) else row for row in rows]
    stamped = zip(times(len(rows), minutes, first), rows, strict=True)
    return "\n".join([header, *(f"{time}{delimiter}{row}" for time, row in stamped)]) + "\n"
