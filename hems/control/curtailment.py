"""The cap on an inverter's AC output that stops feed-in without making the house import."""

from collections import deque
from typing import NamedTuple

from hems.model.reading import Reading

MARGIN_KW = 0.1
"""This much is still fed in, so that noise buys nothing and the battery goes on seeing a surplus."""


class _Seen(NamedTuple):
    time_s: float
    load_kw: float
    export_kw: float


class OutputCap:
    """cap = the highest load of the last window + a margin, where load = grid + battery + PV.

    So it rises with the load at once, and falls a window later. A late meter makes the load look lower just after
    the cap has fallen, and a window longer than the dead time ignores that.

    On some inverters a cap replaces the grid operator's export limit, and the load can drop to nothing at any time.
    So there is no cap above the configured limit, nor above a feed-in that the inverter has just kept up for a whole
    window by itself, which covers a limit that hems was not told of.
    """

    def __init__(self, window_s: float, export_limit_kw: float) -> None:
        self._window_s, self._export_limit_kw = window_s, export_limit_kw
        self._seen: deque[_Seen] = deque()
        self._permitted_export_kw = 0.0

    def cap_kw(self, reading: Reading | None, least_kw: float, now_s: float) -> float | None:
        """None for no cap. Pass no reading while none is wanted. `least_kw` is the lowest that the inverter takes."""
        if reading is None or reading.pv_kw is None or reading.backup:
            self._seen.clear()
            self._permitted_export_kw = 0.0
            return None
        self._seen.append(_Seen(now_s, reading.net_load_kw + reading.pv_kw, -reading.grid_kw))
        while len(self._seen) > 1 and self._seen[1].time_s <= now_s - self._window_s:
            self._seen.popleft()
        if self._seen[0].time_s <= now_s - self._window_s:
            self._permitted_export_kw = max(self._permitted_export_kw, min(seen.export_kw for seen in self._seen))
        cap_kw = max(max(seen.load_kw for seen in self._seen) + MARGIN_KW, least_kw)
        return cap_kw if 0 < cap_kw <= min(self._permitted_export_kw, self._export_limit_kw) else None
