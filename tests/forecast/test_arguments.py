import math
from datetime import UTC

import numpy as np
import pytest

from hems.api import Forecast, Forecaster, History, InputError, Mixture

HISTORY = History(0, 3600, [0.5, None, 0.5] * 80)
EDGES_S = [HISTORY.end_s, HISTORY.end_s + 3600]
CERTAIN = Mixture([[1]], [[0.5]], [[0]])
FORECAST = Forecast([0, 3600], [list(range(1, 100))], CERTAIN, 0)


def test_plain_sequences_do_what_arrays_do():
    as_arrays = Forecaster(UTC).forecast(History(0, 3600, np.tile([0.5, np.nan, 0.5], 80)), np.array(EDGES_S, float))
    np.testing.assert_array_equal(
        Forecaster(UTC).forecast(HISTORY, tuple(EDGES_S)).quantiles_kw, as_arrays.quantiles_kw
    )
    assert Mixture([(0.25, 0.75)], [(4, 0)], [(1, 1)]).mean_kw.tolist() == [1]
    assert FORECAST.quantile_kw(90).tolist() == [90]


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("start_s", lambda: History("2025-01-01", 3600, [1])),
        ("step_s", lambda: History(0, 0, [1])),
        ("net_load_kw", lambda: History(0, 3600, [1, math.inf])),
        ("pv_kw", lambda: History(0, 3600, [1, 2], [0])),
        ("curtailed_share", lambda: History(0, 3600, [1], None, [50])),
        ("end_s", lambda: HISTORY.between(0, math.nan)),
        ("count", lambda: HISTORY.window(0, 900, -1)),
        ("count", lambda: HISTORY.window(0, 900, 1.5)),
        ("step_s", lambda: HISTORY.resampled(0)),
        ("weights", lambda: Mixture([1], [0.5], [0])),
        ("weights", lambda: Mixture([[1, 0], [0.5, 0.4]], [[0, 0]] * 2, [[1, 1]] * 2)),
        ("weights", lambda: Mixture([[2, -1]], [[0, 0]], [[1, 1]])),
        ("means_kw", lambda: Mixture([[1]], [[math.nan]], [[0]])),
        ("sigmas_kw", lambda: Mixture([[1]], [[0]], [[-1]])),
        ("sigmas_kw", lambda: Mixture([[1]], [[0]], [[1, 1]])),
        ("quantiles_kw", lambda: Forecast([0, 3600], [[1, 2, 3]], CERTAIN, 0)),
        ("mixture", lambda: Forecast([0, 1, 2], np.zeros((2, 99)), CERTAIN, 0)),
        ("known_hours", lambda: Forecast([0, 1], np.zeros((1, 99)), CERTAIN, -1)),
        ("load_kw", lambda: Forecast([0, 1], np.zeros((1, 99)), CERTAIN, 0, [1, 2])),
        ("percent", lambda: FORECAST.quantile_kw(0)),
        ("percent", lambda: FORECAST.quantile_kw(97.5)),
        ("zone", lambda: Forecaster("Europe/Berlin")),
        ("history", lambda: Forecaster(UTC).forecast([0.5] * 48, EDGES_S)),
        ("edges_s", lambda: Forecaster(UTC).forecast(HISTORY, EDGES_S[::-1])),
        ("edges_s", lambda: Forecaster(UTC).forecast(HISTORY, [1.75e12, 1.75e12 + 3.6e6])),
        ("edges_s", lambda: Forecaster(UTC).forecast(HISTORY, [0, 1.75e9])),
        ("weather", lambda: Forecaster(UTC).forecast(HISTORY, EDGES_S, [{"irradiance_w_m2": 100}])),
    ],
)
def test_a_wrong_argument_is_refused_by_its_name(name, call):
    with pytest.raises(InputError, match=f"^{name}"):
        call()
