"""What the battery earns on an ordinary day, and so what it costs to keep part of it back."""

import numpy as np

from hems.model.arrays import Floats
from hems.model.installation import Installation

_PRICE_LEVELS = 48


def daily_gain(
    load_kw: Floats, buy: Floats, sell: Floats, installation: Installation, levels_kw: Floats, sizes_kwh: Floats
) -> Floats:
    """The mean gain of one cycle a day, with a row for each limit on the import and a column for each size of store.

    `load_kw` has a row for each day, and the prices a value for each of its columns. With S(p) the energy that can
    be stored at a cost of p or less, and D(p) the stored energy that is worth more than p, a day gains
    the integral of min(S(p), D(p), size) over p.
    """
    battery, rules, hours = installation.battery, installation.rules, 24 / load_kw.shape[1]
    costs = np.concatenate([sell, buy]) / battery.charge_efficiency
    worths = (np.concatenate([buy, sell]) - installation.wear_cost_per_kwh) * battery.discharge_efficiency
    step = max(worths.max() - costs.min(), 0.0) / _PRICE_LEVELS
    prices = costs.min() + step * (np.arange(_PRICE_LEVELS) + 0.5)

    from_pv_kw = np.clip(-load_kw, 0.0, battery.max_charge_kw)
    room_kw = np.clip(levels_kw[:, None, None] - load_kw, 0.0, battery.max_charge_kw)
    from_grid_kw = (room_kw - from_pv_kw) * rules.allow_grid_charging
    to_home_kw = np.clip(load_kw, 0.0, battery.max_discharge_kw)
    to_grid_kw = (battery.max_discharge_kw - to_home_kw) * rules.allow_battery_export

    pv_is_cheap, grid_is_cheap = np.split(1.0 * (costs[:, None] <= prices), 2)
    home_pays, grid_pays = np.split(1.0 * (worths[:, None] > prices), 2)
    supply_kwh = (from_pv_kw @ pv_is_cheap + from_grid_kw @ grid_is_cheap) * hours * battery.charge_efficiency
    demand_kwh = (to_home_kw @ home_pays + to_grid_kw @ grid_pays) * hours / battery.discharge_efficiency
    cycled_kwh = np.minimum(np.minimum(supply_kwh, demand_kwh)[..., None], sizes_kwh)
    return np.asarray(step * cycled_kwh.sum(axis=2).mean(axis=1))
