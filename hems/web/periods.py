"""The plan's next day as a few periods, each with what the battery is expected to do."""

from dataclasses import dataclass
from enum import Enum
from itertools import groupby, pairwise

import numpy as np

from hems.model.status import PlanWithInputs
from hems.model.time import DAY_S

MAX_PERIODS = 10
_NOTICEABLE_KW = 0.1
_NOTICEABLE_KWH = 0.15
_FULL_SHARE = 0.96


class Action(Enum):
    BUY = "charge from the grid"
    SELL = "sell from the battery"
    COVER = "cover the home"
    HOLD = "hold the charge"
    EMPTY = "rest, empty"
    STORE = "store PV"
    KEEP_ROOM = "sell PV, keep room"
    FULL = "rest, full"


_TRADES = {Action.BUY, Action.SELL}
_AT_FEED_IN = {Action.SELL, Action.STORE, Action.KEEP_ROOM, Action.FULL}


@dataclass(frozen=True, slots=True)
class Period:
    start_s: float
    end_s: float
    actions: tuple[Action, ...]
    """Several where short periods were joined; the longest is first."""
    is_feed_in: bool
    price_per_kwh: float
    """The mean while the first action lasts: for feed-in if `is_feed_in`, and else for buying."""
    is_estimated: bool
    end_energy_kwh: float


def plan_periods(planned: PlanWithInputs, now_s: float) -> list[Period]:
    steps, prices = planned.plan.steps, planned.prices
    actions = _actions(planned)
    ahead = [i for i, step in enumerate(steps) if step.end_s > now_s and step.start_s < now_s + DAY_S]
    runs = [list(run) for _, run in groupby(ahead, actions.__getitem__)]
    while len(runs) > MAX_PERIODS:
        # Trades are what an owner looks for, so they are the last to lose a row of their own.
        pairs = [first + second for first, second in pairwise(runs)]
        place = min(range(len(pairs)), key=lambda k: (any(actions[i] in _TRADES for i in pairs[k]), len(pairs[k])))
        runs[place : place + 2] = [pairs[place]]

    def period(run: list[int]) -> Period:
        taken = [actions[i] for i in run]
        ranked = tuple(sorted(dict.fromkeys(taken), key=taken.count, reverse=True))
        priced = [i for i in run if actions[i] is ranked[0]]
        is_feed_in = ranked[0] in _AT_FEED_IN
        per_kwh = prices.sell_per_kwh if is_feed_in else prices.buy_per_kwh
        return Period(
            start_s=max(steps[run[0]].start_s, now_s),
            end_s=steps[run[-1]].end_s,
            actions=ranked,
            is_feed_in=is_feed_in,
            price_per_kwh=float(np.average(per_kwh[priced], weights=planned.problem.step_hours[priced])),
            is_estimated=bool(prices.estimated[priced].any()),
            end_energy_kwh=steps[run[-1]].end_energy_kwh,
        )

    return [period(run) for run in runs]


def _actions(planned: PlanWithInputs) -> list[Action]:
    """What each step's policy does at the median net load."""
    battery, loads_kw = planned.problem.battery, planned.forecast.quantile_kw(50).tolist()
    floor_kwh = max(battery.min_energy_kwh, planned.problem.rules.reserve_kwh)
    full_kwh = _FULL_SHARE * battery.max_energy_kwh
    actions, start_kwh = [], planned.problem.energy_kwh
    for step, load_kw in zip(planned.plan.steps, loads_kw, strict=True):
        battery_kw = step.policy.battery_kw(load_kw)
        is_following = abs(battery_kw) > min(abs(load_kw) / 2, _NOTICEABLE_KW) and battery_kw * load_kw > 0
        if battery_kw < min(load_kw, 0) - _NOTICEABLE_KW:
            actions.append(Action.BUY)
        elif battery_kw > max(load_kw, 0) + _NOTICEABLE_KW:
            actions.append(Action.SELL)
        elif load_kw >= 0:
            is_empty = step.end_energy_kwh < floor_kwh + _NOTICEABLE_KWH
            actions.append(Action.COVER if is_following else Action.EMPTY if is_empty else Action.HOLD)
        else:
            is_full = min(start_kwh if is_following else full_kwh, step.end_energy_kwh) >= full_kwh
            actions.append(Action.FULL if is_full else Action.STORE if is_following else Action.KEEP_ROOM)
        start_kwh = step.end_energy_kwh
    return actions
