from datetime import UTC

import numpy as np
import pytest

from hems.forecast.censoring import uncensored
from hems.forecast.forecaster import Forecaster
from hems.model.history import History
from hems.sim.household import generate_household

HOUR = (np.arange(96) + 0.5) / 4
CLEAR_KW = 8.5 * np.sin(np.pi * (HOUR - 4) / 15).clip(min=0) ** 1.2
JUNE_S = 1748822400


def recorded(sun_kw, most_kw, load_kw=0.5, measures_pv=True, start_s=0):
    pv_kw = np.minimum(sun_kw, most_kw)
    return History(start_s, 900, load_kw - pv_kw, pv_kw if measures_pv else None, (sun_kw > pv_kw) * 1.0)


@pytest.mark.parametrize("measures_pv", [True, False])
@pytest.mark.parametrize("days", [3, 20])
def test_a_noon_that_was_never_seen_is_forecast_above_the_limit(days, measures_pv):
    history = recorded(np.tile(CLEAR_KW, days), 6.0, measures_pv=measures_pv)
    forecast = Forecaster(UTC).forecast(history, history.end_s + 3600 * np.arange(25.0))
    assert forecast.quantile_kw(50)[11] == pytest.approx(0.5 - 8.5, abs=0.8)


@pytest.mark.parametrize("kind", ["export limit", "no feed-in at noon"])
def test_the_lost_energy_is_estimated_under_a_changing_sky(kind):
    truth = generate_household(JUNE_S, 28).history
    load_kw, hour = truth.net_load_kw + truth.pv_kw, np.tile(HOUR, 28)
    is_noon = (abs(hour - 12) < 2) & np.repeat(np.arange(28) % 3 == 0, 96)
    most_kw = load_kw + (3.0 if kind == "export limit" else np.where(is_noon, 0, np.inf))
    hourly = recorded(truth.pv_kw, most_kw, load_kw, start_s=JUNE_S).resampled(3600)
    filled = uncensored(hourly)
    added_kw = filled.pv_kw - hourly.pv_kw
    assert added_kw.sum() == pytest.approx(truth.pv_kw.sum() / 4 - hourly.pv_kw.sum(), rel=0.3)
    assert added_kw.min() == 0
    assert not added_kw[hourly.curtailed_share == 0].any()
    np.testing.assert_allclose(filled.net_load_kw + filled.pv_kw, hourly.net_load_kw + hourly.pv_kw)


@pytest.mark.parametrize("seed", range(20))
def test_any_pattern_of_gaps_and_bounds_gives_a_bounded_estimate(seed):
    random = np.random.default_rng(seed)
    count = random.integers(1, 500)
    net_kw = np.where(random.random(count) < random.random(), np.nan, random.uniform(-5, 2 * (seed % 2), count))
    share = random.choice([0, 0.3, 1, np.nan], count) if seed % 3 else np.ones(count)
    lost_kw = net_kw - uncensored(History(0, 3600, net_kw, curtailed_share=share)).net_load_kw
    assert ((lost_kw >= 0) & (lost_kw < 12) == np.isfinite(net_kw)).all()
