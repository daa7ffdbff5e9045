"""The paper's deterministic and rule-based controllers."""

import math
from functools import partial

from hems.control.law import SELF_CONSUMPTION
from hems.model.policy import Policy
from hems.planning.prepared import PreparedProblem
from hems.planning.rollout import Rollout, roll_out
from hems.planning.sdp import backward_values, best_interval

_LEVELS = 385


def plan_mpc(prepared: PreparedProblem, fixed_battery: bool) -> Rollout:
    """MPC on the mean forecast. It holds the planned battery power, or else the planned grid power."""
    mean_kw = prepared.problem.net_load.mean_kw
    values = backward_values(prepared, mean_kw[:, None], _LEVELS)

    def choose(k: int, energy_kwh: float) -> Policy:
        load_kw = float(mean_kw[k])
        battery_kw = best_interval(prepared, values, k, energy_kwh).battery_kw(load_kw)
        if fixed_battery:
            return Policy(battery_kw, battery_kw)
        return Policy(-math.inf, math.inf, load_kw - battery_kw)

    return roll_out(prepared, choose, with_corridors=False)


def plan_with_certainty(prepared: PreparedProblem) -> Rollout:
    """For a forecast that is the truth. The corridor lets it follow the load inside a step too."""
    values = backward_values(prepared, prepared.problem.net_load.mean_kw[:, None], _LEVELS)
    return roll_out(prepared, partial(best_interval, prepared, values), with_corridors=True)


def plan_self_consumption(prepared: PreparedProblem) -> Rollout:
    return roll_out(prepared, lambda _k, _energy_kwh: SELF_CONSUMPTION, with_corridors=True)


def plan_idle(prepared: PreparedProblem) -> Rollout:
    return roll_out(prepared, lambda _k, _energy_kwh: Policy(0.0, 0.0), with_corridors=False)
