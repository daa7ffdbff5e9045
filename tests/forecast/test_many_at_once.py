"""Forecasts that are made together must be those of a forecaster that is handed only the past, one at a time."""

from dataclasses import replace
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from hems.forecast.forecaster import Forecaster
from hems.forecast.home_model import HomeModel
from hems.model.history import History
from hems.model.weather import Weather
from hems.sim.household import generate_household

BERLIN, DAY = ZoneInfo("Europe/Berlin"), 86400


def household(first_day="2025-05-01"):
    return generate_household(datetime.fromisoformat(first_day).replace(tzinfo=UTC).timestamp(), 36)


def assert_as_alone(history, day, step_s=3600, every_s=3600, weather=()):
    """Over 30 planning times, with horizons of 12 to 55 hours."""
    times_s = history.start_s // DAY * DAY + day * DAY + every_s * np.arange(30.0)
    horizons = [
        np.append(now_s, now_s // step_s * step_s + np.arange(step_s, 3600 * (12 + 7 * k % 44), step_s))
        for k, now_s in enumerate(times_s)
    ]
    together, forecaster = HomeModel(BERLIN).forecasts(history, horizons, weather), Forecaster(BERLIN)
    for edges_s, shared in zip(horizons, together, strict=True):
        issued = [issue for issue in weather if issue.issued_s <= edges_s[0]]
        alone = forecaster.forecast(history.between(-np.inf, edges_s[0]), edges_s, issued)
        np.testing.assert_allclose(shared.quantiles_kw, alone.quantiles_kw, atol=1e-8)
        np.testing.assert_allclose(shared.mixture.means_kw, alone.mixture.means_kw, atol=1e-6)
        assert shared.known_hours == alone.known_hours
        assert shared.load_kw == pytest.approx(alone.load_kw)
    return together


@pytest.mark.parametrize("day", [-0.5, 1, 30])
@pytest.mark.parametrize(("step_s", "every_s"), [(3600, 3600), (900, 1200)])
def test_from_the_first_hour_on(day, step_s, every_s):
    assert_as_alone(household().history, day, step_s, every_s)


def test_while_pv_becomes_known():
    forecasts = assert_as_alone(household().history, 6.5)
    assert [forecasts[k].load_kw is None for k in (0, -1)] == [True, False]


@pytest.mark.parametrize("first_day", ["2025-02-28", "2025-09-26"])
@pytest.mark.parametrize("day", [28.5, 29.5])
def test_across_a_clock_change(first_day, day):
    assert_as_alone(household(first_day).history, day)


def test_while_the_level_shifts_between_gaps():
    history = household().history
    net_load_kw = history.net_load_kw + 2.0 * (history.edges_s[:-1] > history.start_s + 30 * DAY)
    net_load_kw[np.random.default_rng(0).random(36 * 24).repeat(4) < 0.1] = np.nan
    assert_as_alone(replace(history, net_load_kw=net_load_kw), 30.25)


def test_with_curtailed_hours():
    history = household().history
    assert_as_alone(replace(history, curtailed_share=1.0 * (history.pv_kw > 0.5 * history.pv_kw.max())), 30)


@pytest.mark.parametrize(("offset_s", "step_s"), [(1800, 3600), (0, 7200)])
def test_with_readings_that_straddle_hours(offset_s, step_s):
    history = household().history.resampled(step_s)
    assert_as_alone(History(history.start_s + offset_s, step_s, history.net_load_kw), 30)


@pytest.mark.parametrize(("day", "every_s"), [(6.5, 3600), (30, 3600), (30, 1200)])
@pytest.mark.parametrize("delay_s", [0, 1500])
def test_as_the_weather_is_issued(day, every_s, delay_s):
    home, random = household(), np.random.default_rng(1)
    sun = home.irradiance_w_m2.reshape(-1, 4).mean(axis=1)
    starts_s = {hour: home.history.start_s + 3600 * hour for hour in range(0, 24 * 33, 6)}
    weather = [
        Weather(start_s + delay_s, start_s, sun[hour : hour + 30] * random.normal(1, 0.2, 30), random.normal(15, 3, 30))
        for hour, start_s in starts_s.items()
    ]
    assert_as_alone(home.history, day, every_s=every_s, weather=weather)
