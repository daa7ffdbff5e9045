from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hems.model.battery import Battery
from hems.model.forecast import Mixture
from hems.model.plan import Plan, PlanStep, Problem
from hems.model.policy import Policy
from hems.model.prices import Prices
from hems.model.status import PlanWithInputs
from hems.web.periods import Action, plan_periods

# Net load, the policy's interval, and the energy at the step's end, in a battery of 10 kWh.
STEPS = {
    Action.BUY: (1, -5, -3, 6),
    Action.SELL: (1, 3, 5, 4),
    Action.COVER: (1, -5, 5, 4),
    Action.HOLD: (1, -5, 0, 4),
    Action.EMPTY: (1, -5, 0, 0),
    Action.STORE: (-2, -5, -1, 6),
    Action.KEEP_ROOM: (-2, 0, 5, 6),
    Action.FULL: (-2, 0, 5, 10),
}


def planned(actions, step_s=3600):
    """The buy price is the step's number, and feed-in pays 100 less. From the fourth step on, both are estimates."""
    edges_s, buy = step_s * np.arange(len(actions) + 1.0), np.arange(len(actions), dtype=float)
    rows = [STEPS[action] for action in actions]
    steps = tuple(
        PlanStep(edges_s[i], edges_s[i + 1], Policy(low_kw, high_kw), None, energy_kwh, 0, 0)
        for i, (_, low_kw, high_kw, energy_kwh) in enumerate(rows)
    )
    return PlanWithInputs(
        Plan("smpc-fg", steps, 0),
        Problem(edges_s, 5, Battery(0, 10, 5, 5, 1, 1), Mixture(*np.ones((3, len(buy), 1))), buy, buy - 100),
        SimpleNamespace(quantile_kw=lambda _: np.array([row[0] for row in rows])),
        Prices(edges_s[:-1], edges_s[1:], buy, buy - 100, buy >= 3),
    )


def test_like_steps_make_one_period_with_its_mean_price_and_its_last_charge():
    day = planned([Action.HOLD, Action.BUY, Action.BUY, Action.STORE, Action.STORE, *[Action.COVER] * 40])
    assert [
        (one.start_s / 3600, one.end_s / 3600, *one.actions, one.price_per_kwh, one.is_estimated, one.end_energy_kwh)
        for one in plan_periods(day, 5400)
    ] == [
        (1.5, 3, Action.BUY, 1.5, False, 6),
        (3, 5, Action.STORE, -96.5, True, 6),
        (5, 26, Action.COVER, 15, True, 4),
    ]
    assert plan_periods(day, 45 * 3600) == []


def test_a_short_trade_keeps_its_row_among_many_periods():
    periods = plan_periods(planned([Action.HOLD, Action.COVER] * 20 + [Action.BUY] + [Action.HOLD] * 9, 900), 0)
    assert [(one.start_s, one.end_s) for one in periods if Action.BUY in one.actions] == [(36000, 36900)]


@given(st.lists(st.sampled_from(Action), min_size=1, max_size=96))
def test_ten_periods_at_most_cover_the_day_and_hide_no_action(actions):
    periods = plan_periods(planned(actions, 900), 0)
    assert len(periods) <= 10
    assert [0] + [one.end_s for one in periods] == pytest.approx(
        [one.start_s for one in periods] + [900 * len(actions)]
    )
    for one in periods:
        assert set(one.actions) == set(actions[int(one.start_s / 900) : int(one.end_s / 900)])
