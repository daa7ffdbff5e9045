"""The peak charge on a whole series of grid power."""

import numpy as np

from hems.model.arrays import Floats
from hems.model.peak import PeakTariff
from hems.peak.calendar import month_at, month_start_s, window_start_s


def peak_costs(tariff: PeakTariff, edges_s: Floats, grid_kw: Floats) -> Floats:
    """What each interval adds. A month that is there in part is charged in full, on the peak of that part."""
    imported_kws = np.append(0.0, np.cumsum(np.maximum(grid_kw, 0.0) * np.diff(edges_s)))
    costs = np.zeros(len(grid_kw))
    for month in range(month_at(edges_s[0], tariff.zone), month_at(edges_s[-1] - 1, tariff.zone) + 1):
        first_s = window_start_s(max(month_start_s(month, tariff.zone), edges_s[0]), tariff)
        last_s = min(month_start_s(month + 1, tariff.zone), edges_s[-1])
        windows_s = np.append(np.arange(first_s, last_s, tariff.window_s), last_s)
        means_kw = np.diff(np.interp(windows_s, edges_s, imported_kws)) / tariff.window_s
        charged_kw = np.maximum.accumulate(np.append(tariff.free_kw, means_kw.round(6)))
        np.add.at(costs, np.searchsorted(edges_s, windows_s[1:]) - 1, tariff.price_per_kw * np.diff(charged_kw))
    return costs
