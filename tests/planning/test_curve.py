from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest

from hems.model.battery import Battery
from hems.model.forecast import Mixture, thinned
from hems.model.rules import Rules
from hems.planning.marginal import applies_to, convex_values
from hems.planning.planner import make_plan
from hems.planning.prepared import prepare_problem
from hems.planning.sdp import backward_values, samples_of_kw
from tests.support.problems import certain, random_problem

LOSSLESS = Battery(0, 8, 8, 8, 1, 1)


@pytest.mark.parametrize("seed", range(12))
def test_marginal_values_agree_with_a_search_over_levels(seed):
    random = np.random.default_rng(seed)
    rules = Rules(*map(bool, random.integers(0, 2, 2)), random.choice([0, 2]), *random.choice([1, 4, np.inf], 2))
    terms = {"rules": rules, "wear_cost_per_kwh": 0.02, "terminal_value_per_kwh": 0.15, "smpc_hours": 1}
    prepared = prepare_problem(random_problem(seed, energy_kwh=4, **terms))
    samples_kw = thinned(samples_of_kw(prepared.problem))
    assert applies_to(prepared, 2)
    quick, searched = (method(prepared, samples_kw, 41, 2).after for method in (convex_values, backward_values))
    # The search always relieves an import limit, as the control law does. Marginal values only put a price on it.
    tolerance = {"rel": 0.03} if rules.import_limit_kw < np.inf else {"abs": 1e-8}
    for k in searched:
        assert np.diff(quick[k]) == pytest.approx(np.diff(searched[k]), **tolerance)


@pytest.mark.parametrize("cheap", [0.06, 0.15, 0.24])
def test_it_buys_the_newsvendors_quantile_of_an_uncertain_evening(cheap):
    problem = certain([0] * 5 + [4], [cheap] + [0.3] * 5, 0, battery=LOSSLESS, smpc_hours=3)
    problem.net_load.sigmas_kw[-1] = 1.2
    # One more kWh costs `cheap`, and saves 0.30 if the evening turns out to need it.
    best_kwh = NormalDist(4, 1.2).inv_cdf(1 - cheap / 0.3)
    assert make_plan(problem).steps[0].end_energy_kwh == pytest.approx(best_kwh, abs=0.2)


def test_it_sees_that_spare_energy_is_of_use_after_several_uncertain_hours():
    problem = certain([0] * 3 + [0.5] * 8, [0.05] + [0.3] * 10, 0, battery=LOSSLESS, rules=Rules(True, False))
    problem.net_load.sigmas_kw[3:] = 0.25
    # Even with independent hours, the sum passes 4.68 kWh on one day in six, which is when 0.05 pays at 0.30.
    assert make_plan(problem).steps[0].end_energy_kwh < 4.68
    assert make_plan(replace(problem, smpc_hours=3)).steps[0].end_energy_kwh > 4.68


@pytest.mark.parametrize("controller", ["smpc-fg", "sdp"])
@pytest.mark.parametrize("hours", [1, 0.25])
def test_of_equally_cheap_hours_it_buys_in_the_first(controller, hours):
    load_kw, buy = (np.repeat(row, round(1 / hours)) for row in ([0] * 5 + [1] * 4, [0.1] * 5 + [0.3] * 4))
    plan = make_plan(certain(load_kw, buy, 0, hours=hours, smpc_hours=3), controller)
    assert plan.step_at(3599).end_energy_kwh == pytest.approx(4 / 0.98, abs=0.3)


def test_with_enough_hours_it_is_the_papers_problem():
    problem = random_problem(2)
    assert make_plan(replace(problem, smpc_hours=48)).expected_cost == pytest.approx(
        make_plan(problem).expected_cost, abs=1e-4
    )


@pytest.mark.parametrize("prices", [{}, {"spot": (-0.5, 0.2)}, {"markup": -0.05}])
def test_the_plan_covers_the_horizon_and_a_backtests_short_one_is_its_start(prices):
    problem = random_problem(5, smpc_hours=2, **prices)
    steps = make_plan(problem).steps
    assert [step.end_s for step in steps] == problem.edges_s[1:].tolist()
    for wanted in (1, 7):
        assert make_plan(problem, wanted_steps=wanted).steps[:wanted] == steps[:wanted]


def test_covering_load_has_its_losses_even_in_an_hour_that_charges_on_average():
    # A kWh that covers load now takes 1 / 0.9 from the store, which would have saved 0.33 tonight.
    terms = {"battery": Battery(0, 8, 8, 8, 0.9, 0.9), "rules": Rules(allow_battery_export=False), "smpc_hours": 1}
    problem = certain([-0.5, 7], [0.30, 0.33], 0, 2.0, **terms)
    problem.net_load.sigmas_kw[0] = 1.0
    assert make_plan(problem).steps[0].policy.battery_high_kw == pytest.approx(0, abs=1e-3)


def test_with_quarter_hours_it_sees_that_errors_add_up():
    # Two hours of load sum to 2 kWh, with a spread of 0.63 at this persistence. A kWh that costs 0.24 must be needed
    # on four days in five, which holds up to 1.47 kWh. One quarter-hour's spread alone would justify 1.9.
    load_kw, buy = [0] * 4 + [1] * 8 + [0] * 4, [0.24] + [0.5] * 3 + [0.3] * 12
    problem = certain(load_kw, buy, 0, battery=Battery(0, 8, 20, 20, 1, 1), hours=0.25, smpc_hours=3)
    problem.net_load.sigmas_kw[4:12] = 0.4
    assert make_plan(problem).steps[0].end_energy_kwh == pytest.approx(1.47, abs=0.1)


def rarely(problem, load_kw):
    """The first step has that load on one day in ten, and none otherwise."""
    weights = np.tile([0.9, 0.1], (len(problem.buy_per_kwh), 1))
    means_kw = problem.net_load.means_kw.repeat(2, axis=1)
    means_kw[0] = 0, load_kw
    return replace(problem, net_load=Mixture(weights, means_kw, 0 * weights))


@pytest.mark.parametrize("dear_hour", [1, 4])
def test_a_rare_peak_does_not_get_the_energy_that_a_dear_hour_needs(dear_hour):
    # On average the peak takes 0.6 of the 4 kWh, and 1 kWh is spare. When it comes, it would take all four.
    load_kw, buy = np.zeros(6), np.full(6, 0.2)
    load_kw[dear_hour], buy[dear_hour] = 3, 0.5
    problem = certain(load_kw, buy, 0, 4, LOSSLESS, rules=Rules(False, False), smpc_hours=3)
    assert make_plan(rarely(problem, 6)).steps[0].policy.battery_high_kw == pytest.approx(1, abs=0.21)


def test_a_rare_surplus_that_sells_well_leaves_the_room_for_one_that_does_not():
    terms = {"rules": Rules(False, False), "terminal_value_per_kwh": 0.25, "smpc_hours": 3}
    problem = certain([0, 0, 0, 0, -3], 0.3, [0.2, 0, 0, 0, 0], 4, LOSSLESS, **terms)
    assert make_plan(rarely(problem, -6)).steps[0].policy.battery_low_kw == pytest.approx(-1, abs=0.21)
