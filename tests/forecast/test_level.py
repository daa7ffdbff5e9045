from datetime import UTC

import numpy as np
import pytest

from hems.forecast.forecaster import Forecaster
from hems.forecast.level import levelled
from hems.model.history import History

HOUR = np.arange(24)
FAMILY_KW = 0.25 + 0.5 * np.exp(-((HOUR - 7) ** 2) / 2) + 1.2 * np.exp(-((HOUR - 19) ** 2) / 5)
AWAY_KW = np.full(24, 0.15)


def noisy(*spells, seed=0):
    """Each spell is a day's shape and a number of days."""
    load_kw = np.concatenate([np.tile(shape_kw, days) for shape_kw, days in spells])
    return load_kw * np.random.default_rng(seed).lognormal(-0.02, 0.2, len(load_kw))


def next_day_kw(load_kw):
    history = History(0, 3600, load_kw)
    return Forecaster(UTC).forecast(history, history.end_s + 3600 * np.arange(25.0)).mixture.mean_kw


@pytest.mark.parametrize("days_since", [2, 5, 11])
@pytest.mark.parametrize(
    ("before_kw", "after_kw"),
    [(FAMILY_KW, FAMILY_KW + 0.9), (FAMILY_KW + 0.9, FAMILY_KW), (AWAY_KW, FAMILY_KW), (FAMILY_KW, AWAY_KW)],
    ids=["heat pump on", "heat pump off", "coming home", "leaving"],
)
def test_a_change_of_life_is_followed_in_level_and_shape(before_kw, after_kw, days_since):
    missed_kw = next_day_kw(noisy((before_kw, 50), (after_kw, days_since))) - after_kw
    change_kwh = np.abs(after_kw - before_kw).sum()
    assert abs(missed_kw.sum()) < 0.15 * change_kwh
    assert np.abs(missed_kw).sum() < 0.3 * change_kwh


def test_a_clear_shift_is_followed_after_one_day_despite_gaps():
    load_kw = noisy((FAMILY_KW, 50), (FAMILY_KW + 0.9, 1))
    load_kw[::7] = load_kw[-200:-150] = np.nan
    assert next_day_kw(load_kw).sum() == pytest.approx((FAMILY_KW + 0.9).sum(), rel=0.1)


@pytest.mark.parametrize("seed", range(10))
def test_one_night_of_charging_a_car_is_no_shift(seed):
    load_kw = noisy((FAMILY_KW, 30), seed=seed)
    load_kw[-4:] += 11
    moved_kw = levelled(load_kw, np.array([len(load_kw)]))[0] - load_kw
    assert np.abs(moved_kw[:24]).sum() < 0.02 * 44


def test_origins_that_are_tested_together_see_only_their_own_past():
    load_kw = np.append(np.full(24 * 28, np.nan), noisy((FAMILY_KW, 9), (FAMILY_KW + 0.9, 3)))
    load_kw[::7] = load_kw[750:790] = np.nan
    origins = np.arange(24 * 28, len(load_kw), 5)
    together = levelled(load_kw, origins)
    assert together[0] is load_kw
    assert together[-1] is not load_kw
    for origin, moved_kw in zip(origins, together, strict=True):
        np.testing.assert_allclose(moved_kw[:origin], levelled(load_kw[:origin], np.array([origin]))[0])
