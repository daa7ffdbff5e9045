import numpy as np
import pytest

from hems.model.forecast import Mixture
from hems.model.history import History
from hems.model.horizon import Horizon
from hems.model.prices import Prices


def prices(edges_s, buy, estimated_from=99):
    edges_s, buy = np.array(edges_s, dtype=float), np.array(buy, dtype=float)
    return Prices(edges_s[:-1], edges_s[1:], buy, buy / 2, np.arange(len(buy)) >= estimated_from)


def test_resampling_averages_what_is_known_and_keeps_gaps():
    history = History(0, 900, np.array([1, 2, 3, np.nan, np.nan, np.nan, np.nan, 8, 0, 0, 4, 4]))
    np.testing.assert_allclose(history.resampled(3600).net_load_kw, [2, np.nan, 2])
    np.testing.assert_allclose(
        History(0, 3600, np.array([1.0, 5.0])).window(1800, 1800, 4).net_load_kw, [1, 5, 5, np.nan]
    )


def test_the_curtailed_share_follows_its_readings():
    history = History(0, 900, np.arange(12.0), curtailed_share=np.array([0, 0, 0, 0, 0, 0.2, 1, 0, 1, 1, 1, 1]))
    np.testing.assert_allclose(history.between(3600, 10800).resampled(3600).curtailed_share, [0.3, 1])


def test_prices_are_weighted_by_time_and_a_missing_one_is_not_zero():
    slots = prices([0, 900, 3600, 5400, 7200], [0.1, 0.5, 0.2, 0.2]).part(np.array([True, True, False, True]))
    np.testing.assert_allclose(slots.over(np.array([0.0, 3600, 7200, 9000])).buy_per_kwh, [0.4, np.nan, np.nan])


@pytest.mark.parametrize(("published", "steps"), [(10, 24), (35, 35), (60, 48)])
def test_the_horizon_reaches_the_last_published_price(published, steps):
    known = prices(3600 * np.arange(61), np.arange(60), published)
    planned = Horizon(None, 24 * 3600, 48 * 3600).steps(1000, known)
    assert (len(planned.start_s), planned.start_s[0], planned.end_s[0]) == (steps, 1000, 3600)


@pytest.mark.parametrize(("repeats", "step_s"), [(1, 900), (2, 1800), (4, 3600)])
def test_the_step_follows_the_tariff(repeats, step_s):
    assert Horizon(None, 0, 0).step_for(prices(900 * np.arange(17), np.arange(16) // repeats)) == step_s


def test_a_mixtures_quantiles_match_the_normal_table():
    quantiles = Mixture(np.array([[1.0, 0.0]]), np.array([[2.0, 50.0]]), np.array([[0.5, 1.0]])).quantiles_kw()[0]
    assert quantiles[[9, 49, 98]] == pytest.approx([2 - 0.5 * 1.2816, 2, 2 + 0.5 * 2.3263], abs=2e-3)
