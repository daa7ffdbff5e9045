"""The planners' parts, each against arithmetic on paper, quadrature or trying everything."""

import itertools
import math
from dataclasses import astuple, replace
from statistics import NormalDist

import numpy as np
import pytest

from hems.model.battery import Battery
from hems.model.forecast import Mixture
from hems.model.policy import Corridor, Policy
from hems.model.rules import Rules
from hems.planning.curve import Curve
from hems.planning.path_search import cheapest_full_step, cheapest_path_kwh
from hems.planning.planner import make_plan
from hems.planning.prepared import prepare_problem
from hems.planning.recovery import policy_exchanging, policy_reaching
from hems.planning.rollout import roll_out
from hems.planning.sdp import backward_values, error_transitions
from hems.planning.stretches import stretches_of
from tests.support.problems import certain, loads_and_weights

LOSSLESS, INF = Battery(1, 9, 2, 4, 1, 1), math.inf


def uncertain(problem, sigma_kw):
    problem.net_load.sigmas_kw[:] = sigma_kw
    return problem


def test_the_curve_passes_through_its_points_and_rounds_its_corners():
    curve = Curve.through(np.array([1.0, 3, 5, 7]), np.array([2.0, 1.2, 0.8, 0.7]))
    # A Gaussian of half a kWh takes 0.5 / sqrt(2 pi) kWh times the change of slope off a corner.
    expected = [0.8 - 0.2 * 0.1995, 1.2 - 0.15 * 0.1995, 1.3]
    assert [curve.worth(kwh) - curve.worth(1) for kwh in (3, 5, 7)] == pytest.approx(expected, abs=1e-4)


def test_a_rollout_prices_wear_delay_and_excess_beside_the_bill():
    rules = Rules(import_limit_kw=3, curtail_at_negative_prices=True)
    terms = {"hours": 0.5, "rules": rules, "wear_cost_per_kwh": 0.05, "smpc_hours": 3}
    prepared = prepare_problem(certain([8, -3, -5], 0.4, [0, 0.1, -0.2], 5, LOSSLESS, **terms))
    rollout = roll_out(prepared, lambda _k, _energy_kwh: Policy(-INF, INF), with_corridors=False)
    assert [astuple(step)[3:10] for step in rollout.steps] == [
        pytest.approx((None, 3, 4, 0, 1, False, 0)),
        pytest.approx((None, 4, 0, 1, 0, False, 0)),
        pytest.approx((None, 5, 0, 0, 0, True, 3)),
    ]
    assert rollout.bill == pytest.approx(2 * 0.4 - 0.5 * 0.1)
    tilts = -0.5 * 1e-5 - 1.5 * 2e-5 + 2e-5 + 4e-5  # On the two sales, and on the two charges.
    assert rollout.objective == pytest.approx(0.75 + 2 * 0.05 + 0.5 * 4 + tilts, abs=1e-8)


@pytest.mark.parametrize(
    ("policy", "load_kw", "rules", "corridor"),
    [
        (Policy(-2, 4), 0, Rules(), Corridor(0, 1, 9, INF)),
        (Policy(-1, 0), 0, Rules(), Corridor(0, 5, 5.5, INF)),
        (Policy(0, 2), 0, Rules(), Corridor(0, 4, 5, INF)),
        (Policy(-2, -0.5), 0, Rules(), Corridor(5.25, 5.25, 9, INF)),
        (Policy(-2, -2), 0, Rules(), Corridor(6.1, 6.1, 9, INF)),  # At full power it may get a tenth ahead.
        (Policy(0.5, 4), 0, Rules(), Corridor(0, 1, 4.75, 4.75)),
        (Policy(-1, 2), 4, Rules(import_limit_kw=3), Corridor(0, 4, 5.5, INF, paces_covering=True)),
        (Policy(-2, 4), 4, Rules(import_limit_kw=3), Corridor(0, 1, 9, INF)),
        (Policy(-2, 4), -4, Rules(export_limit_kw=3), Corridor(0, 1, 9, INF)),
        (Policy(-1.1, 2), -4, Rules(export_limit_kw=3), Corridor(0, 4, 5.55, INF, paces_absorbing=True)),
        (Policy(-1.04, 2), -4, Rules(export_limit_kw=3), Corridor(0, 4, 5, INF, paces_absorbing=True)),
        (Policy(1, 2), -4, Rules(export_limit_kw=3), Corridor(0, 4, 4.5, 4.5, paces_absorbing=True)),
    ],
)
def test_the_corridor_of_half_an_hour_from_5_kwh(policy, load_kw, rules, corridor):
    prepared = prepare_problem(certain([load_kw], 0.3, 0.3, 5, LOSSLESS, hours=0.5, rules=rules))
    (step,) = roll_out(prepared, lambda _k, _energy_kwh: policy, with_corridors=True).steps
    assert astuple(step.corridor) == pytest.approx(astuple(corridor))


@pytest.mark.parametrize(
    ("controller", "policy", "has_corridor"),
    [
        ("smpc-fg", (-2, 1, 0), True),
        ("sdp", (-2, 1, 0), True),
        ("mpc-ideal", (-2, 1, 0), True),
        ("smpc-fb", (1, 1, 0), False),
        ("mpc-fb", (1, 1, 0), False),
        ("mpc-fg", (-2, 4, 2), False),
        ("rbc", (-2, 4, 0), True),
        ("none", (0, 0, 0), False),
    ],
)
def test_each_controller_keeps_3_of_4_kwh_for_the_dear_hour_in_its_own_way(controller, policy, has_corridor):
    problem = certain([3, 3], [0.2, 0.5], 0, 5, LOSSLESS)
    step = make_plan(problem, controller).steps[0]
    assert (astuple(step.policy), bool(step.corridor)) == (pytest.approx(policy, abs=0.01), has_corridor)
    assert make_plan(replace(problem, sell_per_kwh=[0.21, 0]), controller).steps[0].corridor is None


@pytest.mark.parametrize(
    "rules", [Rules(), Rules(import_limit_kw=1.5, export_limit_kw=1), Rules(False, False)], ids=str
)
@pytest.mark.parametrize("ends_kw", [(-2, 0.7), (-0.4, 3), (-2, 3), (-2, 0), (0, 3), (-1.2, 1.1), (0.3, 0.3)])
def test_a_policy_is_recovered_from_the_flows_that_quadrature_gives_it(rules, ends_kw):
    problem = uncertain(certain([0.2], 0.3, 0.1, 4, LOSSLESS, rules=rules), 1.5)
    prepared, (loads_kw, weights) = prepare_problem(problem), loads_and_weights(problem.net_load, 0)
    low_kw, high_kw = ends_kw
    lawful_low_kw = low_kw if rules.allow_battery_export else min(low_kw, 0)
    battery_kw = loads_kw.clip(lawful_low_kw, high_kw)
    battery_kw = battery_kw.clip(loads_kw - rules.import_limit_kw, loads_kw + rules.export_limit_kw).clip(-2, 3)
    if low_kw == high_kw or low_kw == -2 or high_kw == 3:
        policy = policy_reaching(prepared, prepared.steps[0], 4, 4 - weights @ battery_kw, fixed=low_kw == high_kw)
        assert astuple(policy) == pytest.approx((*ends_kw, 0), abs=1e-3)
    import_kw, export_kw = weights @ (loads_kw - battery_kw).clip(0), weights @ (battery_kw - loads_kw).clip(0)
    policy = policy_exchanging(prepared, prepared.steps[0], 4, import_kw, export_kw)
    assert astuple(policy) == pytest.approx((lawful_low_kw, high_kw, 0), abs=1e-3)


@pytest.mark.parametrize(("planned_kwh", "end_kw"), [(9, -2), (0, 3)])
def test_an_energy_out_of_reach_gets_the_nearer_limit(planned_kwh, end_kw):
    prepared = prepare_problem(uncertain(certain([0], 0.3, 0.1, 4, LOSSLESS), 1))
    assert policy_reaching(prepared, prepared.steps[0], 4, planned_kwh, fixed=True) == Policy(end_kw, end_kw)


def test_a_stretch_has_the_mean_and_variance_of_a_sum_whose_errors_persist():
    mixture = Mixture([[0.5, 0.5]] * 4, [[0, 0], [0.2, 1.8], [-3, 1], [2, 2]], [[1, 1], [0.6, 0.6], [0, 0], [0.5, 0.5]])
    problem = replace(certain([0] * 4, 0.3, 0.1), net_load=mixture, edges_s=[0, 3600, 5400, 9000, 16200])
    stretches = stretches_of(prepare_problem(problem))
    # The last three steps have spreads of 0.5, 2 and 1 kWh, and their middles are 0.75 and 1.5 hours apart.
    last_two = 4 + 1 + 2 * 2 * 0.45**1.5
    last_three = last_two + 0.25 + 2 * (0.45**0.75 + 0.5 * 0.45**2.25)
    first, second = math.sqrt(last_three), math.sqrt(last_two)
    assert stretches.means_kwh == pytest.approx(
        np.array([[3.5 - 0.8 * first, 3.5 + 0.8 * first], [3 - second, 3 + second]])
    )
    assert stretches.sigmas_kwh == pytest.approx(np.array([[0.6 * first] * 2, [0, 0]]), abs=2e-3)
    assert stretches.leeway_kwh.tolist() == [0, 0]


def test_the_leeway_is_what_a_sums_borrowed_shape_adds_to_its_tail():
    mixture = Mixture([[0.5, 0.5]] * 3, [[0, 0], [-1, 1], [0, 0]], [[0, 0], [0, 0], [1, 1]])
    stretches = stretches_of(prepare_problem(replace(certain([0] * 3, 0.3, 0.1, hours=0.1), net_load=mixture)))
    # Two points have a tail of half their spread, and a Gaussian has 0.399 of it.
    assert stretches.leeway_kwh == pytest.approx([0.1 * (math.sqrt(2 + 2 * 0.45**0.1) / 2 - 0.5 - 0.39894)], abs=1e-5)


def test_samples_stay_equally_likely_and_correlate_by_the_time_between_steps():
    prepared = prepare_problem(replace(certain([0] * 3, 0.3, 0.1), edges_s=[0, 1800, 7200, 16200]))
    scores = np.array([NormalDist().inv_cdf((i + 0.5) / 99) for i in range(99)])
    for chances, correlation in zip(error_transitions(prepared, 99), (0.45, 0.45**2), strict=True):
        assert np.append(chances.sum(axis=0), chances.sum(axis=1)) == pytest.approx(1)
        assert scores @ chances @ scores / (scores @ scores) == pytest.approx(correlation, abs=0.01)


def whole_kwh_problem(seed, **terms):
    """Every corner of its cost lies on a whole kWh, so trying those finds the optimum."""
    random = np.random.default_rng(seed)
    rules = Rules(True, True, 0, *[(INF, INF), (4, INF), (INF, 2), (4, 2)][seed % 4])
    sell = random.uniform(0.01, 0.3, 4)
    buy = sell + random.uniform(-0.1 if seed % 3 == 0 else 0.02, 0.3, 4)
    terms |= {"rules": rules, "wear_cost_per_kwh": 0.06, "terminal_value_per_kwh": 0.15}
    return certain(2 * random.integers(-3, 5, 4), buy, sell, 3, Battery(1, 5, 2, 4, 1, 1), hours=0.5, **terms)


def cost_of(problem, energies_kwh, is_lawful=False):
    """Of each row of energies. A kWh beyond the import limit costs ten times the top price, and PV is lost."""
    rules, energies_kwh = problem.rules, np.atleast_2d(energies_kwh)
    battery_kw = -np.diff(energies_kwh, prepend=problem.energy_kwh) / 0.5
    load_kw = problem.net_load.mean_kw
    grid_kw = np.maximum(load_kw - battery_kw, -rules.export_limit_kw)
    rates = grid_kw * np.where(grid_kw > 0, problem.buy_per_kwh, problem.sell_per_kwh) + 0.06 * battery_kw.clip(0)
    rates += 10 * max(*problem.buy_per_kwh, *problem.sell_per_kwh) * (grid_kw - rules.import_limit_kw).clip(0)
    is_possible = ((battery_kw >= -2.001) & (battery_kw <= 4.001)).all(axis=1)
    if is_lawful:  # The control law relieves an import limit for as long as it can, even if a later hour is dearer.
        is_possible &= ((grid_kw <= rules.import_limit_kw) | (battery_kw == 4) | (energies_kwh == 1)).all(axis=1)
    return np.where(is_possible, 0.5 * rates.sum(axis=1) - 0.15 * energies_kwh[:, -1], INF)


EVERY_PATH = np.array(list(itertools.product(range(1, 6), repeat=4)))


@pytest.mark.parametrize("seed", range(12))
def test_with_a_known_load_each_method_finds_the_cheapest_of_all_paths(seed):
    problem = whole_kwh_problem(seed)
    prepared, least = prepare_problem(problem), cost_of(problem, EVERY_PATH).min()
    for fixed in (False, True):
        assert cost_of(problem, cheapest_path_kwh(prepared, [fixed] * 4)) == pytest.approx(least, abs=0.02)
    least = cost_of(problem, EVERY_PATH, is_lawful=True).min()
    for controller, smpc_hours in [("smpc-fg", None), ("smpc-fg", 1), ("smpc-fb", None), ("sdp", None)]:
        plan = make_plan(replace(problem, smpc_hours=smpc_hours), controller)
        assert cost_of(problem, [step.end_energy_kwh for step in plan.steps]) == pytest.approx(least, abs=0.02)


@pytest.mark.parametrize("seed", [0, 4, 8, 12])
def test_the_cost_to_go_is_that_of_the_cheapest_path(seed):
    problem = whole_kwh_problem(seed)
    values = backward_values(prepare_problem(problem), problem.net_load.means_kw, 5, first_step=0)
    least = [cost_of(replace(problem, energy_kwh=energy_kwh), EVERY_PATH).min() for energy_kwh in range(1, 6)]
    assert values.after[-1][0] == pytest.approx(least, abs=1e-3)


@pytest.mark.parametrize(("fixed", "expected_kwh"), [(False, 5 - 1), (True, 5 - NormalDist(1, 0.5).inv_cdf(0.75))])
def test_the_search_holds_the_newsvendors_power_or_else_follows_the_load(fixed, expected_kwh):
    # One more kWh saves 0.4 if the load needs it, and is otherwise lost, with its worth of 0.1.
    problem = uncertain(certain([1], 0.4, 0, 5, LOSSLESS, terminal_value_per_kwh=0.1), 0.5)
    assert cheapest_path_kwh(prepare_problem(problem), [fixed]) == pytest.approx([expected_kwh], abs=0.05)
    (step,) = make_plan(problem, "smpc-fb" if fixed else "smpc-fg").steps
    assert step.end_energy_kwh == pytest.approx(expected_kwh, abs=2e-3)


@pytest.mark.parametrize(
    ("load_kw", "rules", "deadline_hours", "step"),
    [
        ([0] * 5, Rules(), 5, 3),
        ([0] * 5, Rules(), 4, 3),
        ([0] * 5, Rules(), 3.9, 2),
        ([0] * 5, Rules(), 0, 1),  # It takes two hours.
        ([0, 0, 0, -2, -1.85], Rules(allow_grid_charging=False), 0, 4),  # From PV, 97 % are enough.
        ([0, 0, 0, -1, -0.5], Rules(allow_grid_charging=False), 5, None),
    ],
)
def test_the_step_after_which_the_battery_is_full(load_kw, rules, deadline_hours, step):
    prepared = prepare_problem(certain(load_kw, [0.4, 0.3, 0.2, 0.1, 0.5], 0, 5, LOSSLESS, rules=rules))
    assert cheapest_full_step(prepared, 3600 * deadline_hours) == step


def test_a_large_bill_does_not_put_a_full_battery_out_of_reach():
    assert cheapest_full_step(prepare_problem(certain([20] * 3, 0.5, 0, 8, LOSSLESS)), 0) == 0


def test_the_search_pays_no_wear_to_make_room_for_pv_that_earns_nothing():
    terms = {"rules": Rules(export_limit_kw=1), "wear_cost_per_kwh": 0.2, "terminal_value_per_kwh": 0.01}
    assert cheapest_path_kwh(
        prepare_problem(certain([0, -3], 0.3, 0.1, 9, LOSSLESS, **terms)), [False] * 2
    ).tolist() == [
        9,
        9,
    ]


@pytest.mark.parametrize("smpc_hours", [None, 1])
def test_smpc_follows_the_load_unless_selling_pays_more_than_buying_costs(smpc_hours):
    def first_step(sell):
        problem = certain([3, 3], [0.2, 0.5], [sell, 0], 5, LOSSLESS, smpc_hours=smpc_hours)
        problem.net_load.sigmas_kw[0] = 1
        problem = replace(problem, terminal_value_per_kwh=0.15)  # Or a surplus would be better sold than stored.
        return make_plan(problem).steps[0]

    usual, inverted = first_step(0.1), first_step(0.25)
    assert (usual.policy.battery_low_kw, usual.corridor.absorb_up_to_kwh) == (-2, 9)
    assert inverted.policy.battery_low_kw == inverted.policy.battery_high_kw == pytest.approx(1, abs=0.1)
