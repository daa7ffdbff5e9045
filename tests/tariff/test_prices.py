import numpy as np

from hems.model.prices import Price, Prices

START_S = np.array([0.0, 900, 2700])
PRICES = Prices(START_S, START_S + 900, np.array([0.3, 0.4, 0.5]), np.array([0.03, 0.04, 0.05]), START_S > 0)


def test_an_instant_has_the_price_of_its_slot_and_a_gap_has_none():
    assert PRICES.at(0) == PRICES.at(899.9) == Price(0.3, 0.03, estimated=False, may_charge=True, may_sell=True)
    assert PRICES.at(900) == Price(0.4, 0.04, estimated=True, may_charge=False, may_sell=False)
    assert [PRICES.at(time_s) for time_s in (-1, 1800, 3600)] == [None] * 3


def test_a_step_that_is_partly_an_estimate_is_no_ground_for_trading():
    steps = PRICES.over(np.array([0.0, 450, 1800]))
    assert (steps.may_charge.tolist(), steps.may_sell.tolist()) == ([True, False], [True, False])
