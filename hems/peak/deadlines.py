"""The least import with which flexible loads still meet their deadlines."""

from collections.abc import Sequence

from hems.model.loads import Need
from hems.model.time import HOUR_S

_SPARE_SHARE = 0.1
"""Loads give way whenever the home needs more than usual, and must be able to make that up."""


def least_power_kw(needs: Sequence[Need], now_s: float, stored_kwh: float = 0.0, battery_kw: float = 0.0) -> float:
    """Spread evenly, and less what a battery can add.

    It is the highest mean power over any period from a start to a deadline, of the energy that must flow in it.
    """
    least_kw = 0.0
    for start_s in {max(need.from_s, now_s) for need in needs}:
        for end_s in {need.by_s for need in needs if need.by_s > start_s}:
            hours, due_kwh, most_kwh = (end_s - start_s) / HOUR_S, 0.0, 0.0
            for need in needs:
                inside_s = need.open_s(start_s, end_s)
                outside_s = need.open_s(now_s, need.by_s) - inside_s
                due_kwh += need.load.max_kw * min(max(need.running_s - outside_s, 0.0), inside_s) / HOUR_S
                most_kwh += need.load.max_kw * inside_s / HOUR_S
            due_kwh = min((1 + _SPARE_SHARE) * due_kwh, most_kwh)
            least_kw = max(least_kw, (due_kwh - min(stored_kwh, battery_kw * hours)) / hours)
    return least_kw
