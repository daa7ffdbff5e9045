"""A guess may change how long Ipopt takes, and nothing else."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from hems.model.rules import Rules
from hems.planning import ipopt
from hems.planning.prepared import prepare_problem
from hems.planning.programme import solve
from hems.planning.smpc import before_curve, curve_values
from tests.support.problems import random_problem


def objective(seed):
    random = np.random.default_rng(seed)
    rules = Rules(*map(bool, random.integers(0, 2, 2)), 0, *random.choice([1, 4, np.inf, np.inf], 2))
    prepared = prepare_problem(random_problem(seed, energy_kwh=4, rules=rules, wear_cost_per_kwh=0.02, smpc_hours=3))
    return solve(before_curve(prepared, 3, curve_values(prepared, 1)), [False] * 3).objective


@pytest.mark.parametrize("error", [0.0, 3.0, 1e300, np.nan])
@pytest.mark.parametrize("seed", range(8))
def test_from_any_guess_it_finds_the_optimum_of_a_cold_start_and_prints_nothing(seed, error, monkeypatch, capfd):
    solve_call, calls = ipopt._Call.solve, []

    def spoilt(call, inputs):
        calls.append(call)
        outputs = solve_call(call, inputs)
        return outputs | {"x": outputs["x"] + error * call.is_guess}

    with monkeypatch.context() as patch:
        patch.setattr(ipopt._Call, "solve", spoilt)
        guessed = objective(seed)
    assert [calls[0].is_guess, calls[-1].is_guess] == [True, False]
    monkeypatch.setattr(ipopt, "_MOST_GUESSED_VARIABLES", 0)
    assert guessed == pytest.approx(objective(seed), abs=1e-5)
    assert capfd.readouterr() == ("", "")


def test_a_result_depends_neither_on_earlier_solves_nor_on_other_threads():
    first = list(map(objective, range(24)))
    ipopt.forget_solvers()
    assert list(map(objective, range(23, -1, -1))) == first[::-1]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(objective, range(24))) == first
