"""Loads placed without a solver: each takes the slices of power whose expected price is lowest."""

import numpy as np

from hems.planning.loads.schedule import Schedule, Windows
from hems.planning.prepared import PreparedProblem
from hems.planning.sdp import samples_of_kw

_SLICES = 16


def schedule_by_merit(prepared: PreparedProblem, windows: Windows) -> Schedule:
    """The need with the least time to spare chooses first. The battery is left out."""
    problem, columns = prepared.problem, prepared.columns
    buy, sell = columns.buy_per_kwh[:, None], np.minimum(columns.sell_per_kwh, columns.buy_per_kwh)[:, None]
    samples_kw, mean_kw = samples_of_kw(problem), problem.net_load.mean_kw
    schedule = Schedule(np.zeros_like(windows.most_kw), *np.zeros((2, len(problem.needs))))
    latest_start_s = [need.by_s - need.running_s for need in problem.needs]
    for n in np.argsort(latest_start_s, kind="stable").tolist():
        placed_kw = schedule.powers_kw.sum(axis=0)
        room_kw = np.maximum(problem.rules.import_limit_kw - mean_kw - placed_kw, 0.0)
        slice_kw = np.minimum(windows.most_kw[n], np.minimum(room_kw, 1e9) * windows.open_share[n]) / _SLICES
        loads_kw = placed_kw[:, None] + slice_kw[:, None] * (np.arange(_SLICES) + 0.5)
        import_chance = (samples_kw[:, None, :] + loads_kw[:, :, None] > 0).mean(axis=2)
        prices = np.append(sell + (buy - sell) * import_chance + windows.delay_per_kwh[:, None], windows.later_per_kwh)
        sizes_kwh = np.append(np.repeat(slice_kw * columns.hours, _SLICES), windows.later_kwh[n])

        order = np.argsort(prices, kind="stable")
        taken_kwh = np.zeros(len(order))
        taken_kwh[order] = np.diff(np.minimum(np.cumsum(sizes_kwh[order]), windows.energy_kwh[n]), prepend=0.0)
        schedule.powers_kw[n] = taken_kwh[:-1].reshape(-1, _SLICES).sum(axis=1) / columns.hours
        schedule.marginal_per_kwh[n] = prices[taken_kwh > 0].max(initial=prices.min())
        schedule.unmet_kwh[n] = windows.energy_kwh[n] - taken_kwh.sum()
    return schedule
