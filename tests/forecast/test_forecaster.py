from dataclasses import replace
from datetime import UTC, datetime
from statistics import NormalDist
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hems.forecast.distributions import fit_mixture, independent_sum
from hems.forecast.forecaster import Forecaster
from hems.forecast.sky import as_issued
from hems.model.history import History
from hems.model.weather import Weather
from hems.sim.household import generate_household

BERLIN, DAY = ZoneInfo("Europe/Berlin"), 86400
START = datetime(2025, 5, 1, tzinfo=UTC).timestamp()
HOME = generate_household(START, 75)
NORMAL = np.array([[NormalDist().inv_cdf(i / 100) for i in range(1, 100)]])


def edges(day, steps=24, step_s=3600):
    return START + day * DAY + step_s * np.arange(steps + 1.0)


def scores(history, days, step_s=3600, weather=()):
    """The coverage of the 80 % band and the error of the median, a day ahead."""
    forecaster, inside, errors = Forecaster(BERLIN), [], []
    for day in days:
        forecast = forecaster.forecast(history, edges(day, DAY // step_s, step_s), weather)
        truth = HOME.history.window(START + day * DAY, step_s, DAY // step_s).net_load_kw
        inside.append((forecast.quantile_kw(10) <= truth) & (truth <= forecast.quantile_kw(90)))
        errors.append(np.abs(truth - forecast.quantile_kw(50)))
    return np.mean(inside), np.mean(errors)


@given(st.integers(0, 10**6))
def test_the_mixture_keeps_the_mean_and_the_spread(seed):
    quantiles = np.sort(np.random.default_rng(seed).gamma(2, 1, (3, 99)) - 3, axis=1)
    mixture = fit_mixture(quantiles)
    second_moment = (mixture.weights * (mixture.means_kw**2 + mixture.sigmas_kw**2)).sum(axis=1)
    np.testing.assert_allclose(mixture.mean_kw, quantiles.mean(axis=1), atol=1e-9)
    np.testing.assert_allclose(second_moment, (quantiles**2).mean(axis=1), atol=1e-3)


def test_the_mixture_finds_two_humps():
    mixture = fit_mixture(
        np.sort(np.hstack([0.2 * NORMAL[:, 1::3] - 3, 0.4 * NORMAL[:, 0::3] + 1, 0.4 * NORMAL[:, 2::3] + 1]))
    )
    assert mixture.weights[0] == pytest.approx([1 / 3, 2 / 3], abs=0.01)
    assert mixture.means_kw[0] == pytest.approx([-3, 1], abs=0.02)


def test_independent_spreads_add_in_quadrature():
    assert independent_sum(3 * NORMAL + 1, 4 * NORMAL)[0, 9:90] == pytest.approx(5 * NORMAL[0, 9:90] + 1, abs=0.4)


def test_it_starts_wide_without_history_and_sharpens():
    def night_width(days):
        forecast = Forecaster(BERLIN).forecast(HOME.history.between(START + (40 - days) * DAY, np.inf), edges(40))
        assert forecast.quantiles_kw.shape == (24, 99)
        assert np.all(np.diff(forecast.quantiles_kw) >= 0)
        return np.mean((forecast.quantile_kw(90) - forecast.quantile_kw(10))[:3])

    widths = [night_width(days) for days in (0, 2, 30)]
    assert widths[0] > 2
    assert widths[0] > 2 * widths[1] > 2 * widths[2]


@pytest.mark.parametrize("step_s", [3600, 900])
def test_its_band_is_calibrated_for_the_step(step_s):
    assert scores(HOME.history, range(40, 73), step_s)[0] == pytest.approx(0.8, abs=0.06)


def test_it_beats_the_same_hour_yesterday():
    hourly = HOME.history.resampled(3600).net_load_kw
    assert scores(HOME.history, range(40, 73))[1] < 0.9 * np.abs(hourly[24:] - hourly[:-24])[39 * 24 : 72 * 24].mean()


def test_the_load_before_pv_is_given_only_where_pv_is_measured():
    pv_kw = np.tile(np.repeat([0.0, 4, 0], 8), 30)
    history = History(START, 3600, 0.7 - pv_kw, pv_kw)
    assert Forecaster(UTC).forecast(history, edges(30, 96, 900)).load_kw == pytest.approx([0.7] * 96, abs=0.02)
    assert Forecaster(UTC).forecast(replace(history, pv_kw=None), edges(30)).load_kw is None


def test_a_step_does_not_depend_on_how_many_follow():
    forecaster = Forecaster(BERLIN)
    short, long = (forecaster.forecast(HOME.history, edges(9.25, steps, 900)) for steps in (8, 96))
    np.testing.assert_allclose(short.quantiles_kw, long.quantiles_kw[:8], atol=1e-9)


def test_a_weekend_habit_is_forecast_days_before_as_on_the_day():
    hours = np.arange(24 * 77)
    is_saturday_noon = (hours // 24 % 7 == 2) & (hours % 24 == 12)  # START was a Thursday.
    load_kw = np.random.default_rng(0).normal(0.3, 0.02, len(hours)) + 2 * is_saturday_noon
    early, late = (Forecaster(UTC).forecast(History(START, 3600, load_kw), edges(day, 96)) for day in (70, 72))
    assert late.quantile_kw(50)[12] > 1.3
    assert early.quantile_kw(50)[12::24] == pytest.approx([0.3, 0.3, late.quantile_kw(50)[12], 0.3], abs=0.2)


def test_it_survives_gaps():
    holed = np.where(np.repeat(np.random.default_rng(0).random(75 * 8) < 0.3, 12), np.nan, HOME.history.net_load_kw)
    holed[45 * 96 : 50 * 96] = np.nan
    assert (
        scores(replace(HOME.history, net_load_kw=holed), range(50, 70))[1]
        < 1.25 * scores(HOME.history, range(50, 70))[1]
    )


@pytest.mark.parametrize("change", ["2025-03-30", "2025-10-26"])
@pytest.mark.parametrize("days_after", [0, 2])
def test_a_habit_stays_at_its_local_time_across_a_clock_change(change, days_after):
    now_s = datetime.fromisoformat(change).replace(tzinfo=UTC).timestamp() + days_after * DAY - 3600
    times_s = now_s + 3600 * np.arange(-30 * 24, 25.0)
    is_seven = np.array([datetime.fromtimestamp(time_s, BERLIN).hour == 7 for time_s in times_s])
    forecast = Forecaster(BERLIN).forecast(History(times_s[0], 3600, 0.3 + 3.0 * is_seven), times_s[-25:])
    np.testing.assert_allclose(forecast.quantile_kw(50), 0.3 + 3.0 * is_seven[-25:-1], atol=0.1)


def issued_weather(last_day):
    """Forecasts of the generated sky with 10 % error, four a day."""
    hourly, random = HOME.irradiance_w_m2.reshape(-1, 4).mean(axis=1), np.random.default_rng(1)
    return [
        Weather(
            START + 3600 * hour,
            START + 3600 * hour,
            hourly[hour : hour + 48] * random.normal(1, 0.1, 48),
            np.full(48, 15.0),
        )
        for hour in range(0, 24 * last_day, 6)
    ]


@pytest.mark.parametrize("measures_pv", [True, False])
def test_the_response_to_weather_is_learnt(measures_pv):
    history = HOME.history if measures_pv else replace(HOME.history, pv_kw=None)
    assert scores(history, range(40, 70), weather=issued_weather(72))[1] < 0.7 * scores(history, range(40, 70))[1]


def next_day_weather():
    """One issue at 18:00, which covers only the day after."""
    hourly = HOME.irradiance_w_m2.reshape(75, 24, 4).mean(axis=2)
    return [
        Weather(START + (day - 0.25) * DAY, START + day * DAY, hourly[day], np.full(24, np.nan)) for day in range(75)
    ]


def test_weather_informs_the_hours_that_any_issue_so_far_covers_and_no_others():
    history, steps = replace(HOME.history, pv_kw=None), edges(40.5, 30)
    plain, informed = (Forecaster(BERLIN).forecast(history, steps, issues) for issues in ((), next_day_weather()))
    assert (informed.quantiles_kw[:12] != plain.quantiles_kw[:12]).any(axis=1).all()
    np.testing.assert_array_equal(informed.quantiles_kw[12:], plain.quantiles_kw[12:])


def sunlit(clearness, yield_share):
    """A 5 kW roof under weather that is forecast exactly, with 0.4 kW of load. Both are given by day."""
    sun = np.outer(
        clearness, 1000 * np.cos((np.arange(24) - 12) * np.pi / 14).clip(min=0) * (abs(np.arange(24) - 12) < 7)
    )
    load_kw = np.random.default_rng(0).normal(0.4, 0.05, sun.size)
    pv_kw = (0.005 * sun * np.reshape(yield_share, (-1, 1))).ravel()
    issues = [Weather(START + (k - 0.25) * DAY, START + k * DAY, day, np.nan * day) for k, day in enumerate(sun)]
    return History(START, 3600, load_kw - pv_kw, pv_kw), issues


@pytest.mark.parametrize("measures_pv", [True, False])
def test_a_morning_of_fog_that_the_weather_missed_is_expected_to_last(measures_pv):
    random, errors_kw = np.random.default_rng(1), []
    history, issues = sunlit(random.uniform(0.2, 1, 100), random.choice([0.4, 1], 100))
    history, forecaster = history if measures_pv else replace(history, pv_kw=None), Forecaster(UTC)
    for day in range(70, 100):
        forecast = forecaster.forecast(history, edges(day, 17)[10:], issues)
        errors_kw.append(forecast.quantile_kw(50)[2:] - history.net_load_kw[24 * day + 12 : 24 * day + 17])
    # Who knows only the weather misses by 0.3 of 5 kW x 0.6 x 0.84 on average, which is 0.75 kW.
    assert np.abs(errors_kw).mean() < 0.75 / 3


@pytest.mark.parametrize("measures_pv", [True, False])
@pytest.mark.parametrize("clearness", [0.15, 1.0])
def test_after_eight_days_pv_is_in_proportion_to_the_sun_even_on_a_day_unlike_them(measures_pv, clearness):
    history, issues = sunlit([0.5, 0.6, 0.4, 0.55, 0.45, 0.6, 0.5, 0.4, clearness], 1)
    forecast = Forecaster(UTC).forecast(history if measures_pv else replace(history, pv_kw=None), edges(8), issues)
    day_kwh, usual_kwh = history.net_load_kw[-24:].sum(), history.net_load_kw[:-24].sum() / 8
    assert forecast.quantile_kw(50).sum() == pytest.approx(day_kwh, abs=0.2 * abs(day_kwh - usual_kwh))


@pytest.mark.parametrize("hours", [slice(0, 10), slice(14, 24)], ids=["ends in the morning", "begins after noon"])
def test_an_issue_that_covers_part_of_a_day_does_not_darken_it(hours):
    history, issues = sunlit([*np.random.default_rng(3).uniform(0.3, 1, 40), 0.65], 1)
    part_w_m2 = np.full(24, np.nan)
    part_w_m2[hours] = issues[-1].irradiance_w_m2[hours]
    forecast = Forecaster(UTC).forecast(
        history, edges(40), [*issues[:-1], replace(issues[-1], irradiance_w_m2=part_w_m2)]
    )
    assert forecast.quantile_kw(50)[hours] == pytest.approx(history.net_load_kw[-24:][hours], abs=0.3)


def test_a_sunny_spell_is_no_change_of_life():
    clearness = np.append(np.random.default_rng(2).choice([0.2, 0.25, 0.3, 0.9], 60, p=[0.3, 0.3, 0.3, 0.1]), [1] * 4)
    history, issues = sunlit([*clearness, 0.25], 1)
    forecast = Forecaster(UTC).forecast(replace(history, pv_kw=None), edges(64), issues)
    # Noon in the spell was 3.75 kW lower. A shift would carry much of that into the dull day after it.
    assert forecast.quantile_kw(50)[12] == pytest.approx(0.4 - 5 * 0.25, abs=3.75 / 5)


def test_each_hour_takes_the_newest_issue_that_was_out_in_time():
    older = Weather(0, 0, np.full(6, 1.0), np.full(6, 10.0))
    newer = Weather(5400, 3600, np.array([2, 2, np.nan, 2]), np.full(4, np.nan))
    np.testing.assert_array_equal(as_issued([older, newer], 9000, 0, 6), [[1, 1, 2, 1, 2, 1], [10] * 6])
    np.testing.assert_array_equal(as_issued([older, newer], 9000, 0, 6, lead=2)[0], [np.nan, np.nan, 1, 1, 2, 1])
    np.testing.assert_array_equal(as_issued([older, newer], 5400, 1, 3)[0], [2, 2])
    np.testing.assert_array_equal(as_issued([older, newer], 5399, 1, 3)[0], [1, 1])


def test_when_the_weather_service_is_down_it_forecasts_as_without_one():
    assert scores(HOME.history, [45], weather=issued_weather(40)) == scores(HOME.history, [45])


def test_nothing_from_after_the_start_is_used():
    steps = edges(40.51, 96, 900) // 900 * 900
    past = HOME.history.between(-np.inf, steps[0]), [one for one in issued_weather(72) if one.issued_s <= steps[0]]
    with_future = Forecaster(BERLIN).forecast(HOME.history, steps, issued_weather(72))
    np.testing.assert_array_equal(
        with_future.quantiles_kw, Forecaster(BERLIN).forecast(past[0], steps, past[1]).quantiles_kw
    )


@pytest.mark.parametrize("chance", [0.1, 0.3])
def test_the_upper_tail_is_honest_on_erratic_evenings(chance):
    random, forecaster = np.random.default_rng(0), Forecaster(UTC)
    load_kw = random.normal(0.3, 0.03, (190, 24))
    load_kw[random.random(190) < chance, 18:22] += 3
    history = History(START, 3600, load_kw.ravel())
    tops_kw = np.array([forecaster.forecast(history, edges(day)).quantile_kw(98)[18:22] for day in range(120, 190)])
    assert np.mean(load_kw[120:, 18:22] > tops_kw) < 0.04
    assert 3 < np.median(tops_kw) < 5
