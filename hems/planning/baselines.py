"""The paper's deterministic and rule-based controllers."""

import math
from functools import partial

from hems.control.law import SELF_CONSUMPTION
from hems.model.policy import Policy
from hems.planning.rollout import Rollout, roll_out
from hems.planning.sdp import backward_values, best_interval
from hems.planning.setting import Setting

_LEVELS = 385


def plan_mpc(setting: Setting, fixed_battery: bool) -> Rollout:
    """MPC on the mean forecast. It holds the planned battery power, or else the planned grid power."""
    mean_kw = setting.problem.net_load.mean_kw
    values = backward_values(setting, mean_kw[:, None], _LEVELS)

    def choose(k: int, energy_kwh: float) -> Policy:
        load_kw = float(mean_kw[k])
        battery_kw = best_interval(setting, values, k, energy_kwh).battery_kw(load_kw)
        if fixed_battery:
            return Policy(battery_kw, battery_kw)
        return Policy(-math.inf, math.inf, load_kw - battery_kw)

    return roll_out(setting, choose, with_corridors=False)


def plan_with_certainty(setting: Setting) -> Rollout:
    """For a forecast that is the truth. The corridor lets it follow the load inside a step too."""
    values = backward_values(setting, setting.problem.net_load.mean_kw[:, None], _LEVELS)
    return roll_out(setting, partial(best_interval, setting, values), with_corridors=True)


def plan_self_consumption(setting: Setting) -> Rollout:
    return roll_out(setting, lambda _k, _energy_kwh: SELF_CONSUMPTION, with_corridors=True)


def plan_idle(setting: Setting) -> Rollout:
    return roll_out(setting, lambda _k, _energy_kwh: Policy(0.0, 0.0), with_corridors=False)
