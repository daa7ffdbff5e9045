import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hems.model.policy import Policy
from hems.model.rules import Rules
from hems.planning.expectations import expected_flows, step_load
from tests.support.problems import loads_and_weights, random_problem

power = st.floats(-5, 5)
limit = st.one_of(st.just(math.inf), st.floats(0, 4))


@given(st.integers(0, 1000), power, power, st.floats(0.01, 4), st.sampled_from([-1, 0, 1]), limit, limit)
def test_closed_forms_agree_with_quadrature(seed, one_end, other_end, size, sign, import_limit, export_limit):
    mixture, (low, high) = random_problem(seed).net_load, sorted((one_end, other_end))
    loads, weights = loads_and_weights(mixture, 0)
    battery = np.clip(loads - sign * size, low, high)
    battery = np.clip(np.clip(battery, loads - import_limit, loads + export_limit), -5, 5)
    grid = loads - battery

    rules = Rules(import_limit_kw=import_limit, export_limit_kw=export_limit)
    flows = expected_flows(step_load(mixture, 0), Policy(low, high, sign * size), rules, -5, 5)

    by_quadrature = [
        battery,
        grid.clip(0),
        (-grid).clip(0, export_limit),
        (grid - import_limit).clip(0),
        (-grid - export_limit).clip(0),
    ]
    assert flows == pytest.approx([weights @ values for values in by_quadrature], abs=1e-5)
