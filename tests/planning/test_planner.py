import itertools
import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.literal import solve_literal
from hems.model.battery import PAPER_BATTERY, Battery
from hems.model.controllers import CONTROLLERS
from hems.model.policy import Policy
from hems.model.rules import Rules
from hems.planning import planner
from hems.planning.physics import check_plan
from hems.planning.prepared import PlanningError
from tests.support.problems import certain, price_by_quadrature, random_problem

OPTIMISERS = ("smpc-fg", "curve", "sdp", "smpc-fb", "mpc-fg", "mpc-fb")
LOSSY = Battery(0, 4, 2, 2, 0.9, 0.9)
PRICES = {
    "usual": {},
    "negative": {"spot": (-0.5, 0.2)},
    "sell above buy": {"markup": -0.05},
    "zero": {"spot": (0, 0), "markup": 0},
}


def make_plan(problem, controller="smpc-fg"):
    if controller == "curve":
        return planner.make_plan(replace(problem, smpc_hours=1))
    return planner.make_plan(problem, controller)


def policies(plan):
    return [step.policy for step in plan.steps]


def energies(plan):
    return [step.end_energy_kwh for step in plan.steps]


def test_all_shared_problems_are_solved_to_their_optimum(shared, hems):
    paths = sorted((shared / "data/problems").glob("day*.json"))
    assert len(paths) == 32
    for path in paths:
        plan = hems("plan", path, "--json").stdout
        verdict = subprocess.run(
            [sys.executable, shared / "tools/check_plan.py", path], input=plan, capture_output=True, text=True
        )
        assert verdict.stdout == "optimal and feasible\n", path.name
        assert len(json.loads(plan)["policies"]) == 24


@pytest.mark.parametrize("controller", OPTIMISERS)
def test_a_worked_example(controller):
    # 1.62 kWh at the dear hour take 1.8 from the store, and those take 2 from the grid at 0.10.
    plan = make_plan(certain([0, 1.62], [0.1, 0.5], 0, battery=LOSSY), controller)
    assert plan.expected_cost == pytest.approx(0.2, abs=0.01)


@pytest.mark.parametrize("controller", [*CONTROLLERS, "curve"])
@pytest.mark.parametrize("prices", PRICES)
def test_plans_are_feasible_and_state_their_true_cost(controller, prices):
    for seed in range(6):
        problem = random_problem(seed, **PRICES[prices])
        plan = make_plan(problem, controller)
        bill, expected_kwh, breach = price_by_quadrature(problem, policies(plan))
        assert breach < 1e-4
        assert plan.expected_cost == pytest.approx(bill, abs=1e-4)
        assert energies(plan) == pytest.approx(expected_kwh, abs=1e-4)


@pytest.mark.parametrize("prices", PRICES)
def test_no_other_controller_beats_smpc_fg_on_its_own_problem(prices):
    for seed in range(8):
        problem = random_problem(seed, **PRICES[prices])
        costs = {controller: make_plan(problem, controller).expected_cost for controller in CONTROLLERS}
        assert costs["smpc-fg"] <= min(costs.values()) + 2e-3


@pytest.mark.parametrize("prices", ["usual", "negative", "sell above buy"])
def test_no_pair_of_policies_on_a_grid_beats_it(prices):
    ends = np.linspace(-5.12, 5.12, 5)
    options = [Policy(low, high, target) for low in ends for high in ends if low <= high for target in (-1, 0, 1)]
    problem = random_problem(3, steps=2, energy_kwh=4, **PRICES[prices])
    priced = [price_by_quadrature(problem, pair) for pair in itertools.product(options, repeat=2)]
    assert make_plan(problem).expected_cost <= min(bill for bill, _, breach in priced if breach <= 0) + 1e-4


def test_the_papers_literal_form_reaches_the_same_optimum_and_never_a_lower_one():
    gaps = []
    for seed in range(6):
        problem = replace(random_problem(seed, steps=6), edges_s=3600 * np.arange(7.0))
        literal = solve_literal(problem)
        if literal.converged:
            assert literal.cost == pytest.approx(price_by_quadrature(problem, literal.policies)[0], abs=1e-4)
            gaps.append(literal.cost - make_plan(problem).expected_cost)
    assert min(gaps) == pytest.approx(0, abs=1e-3)
    assert min(gaps) > -1e-4


@pytest.mark.parametrize("controller", ["smpc-fg", "curve", "sdp"])
class TestLessonsFromOtherControllers:
    def test_room_is_kept_for_paid_import(self, controller):
        plan = make_plan(
            certain(
                [-2, -2, 0, 0, 2, 2], [0.3, 0.3, -0.2, -0.2, 0.4, 0.4], [0.02, 0.02, -0.3, -0.3, 0, 0], battery=LOSSY
            ),
            controller,
        )
        assert energies(plan)[1] < 0.5
        assert energies(plan)[3] > 3.5

    def test_room_is_kept_rather_than_paying_to_export(self, controller):
        plan = make_plan(certain([-2, -2, -2, -2], 0.3, [0.05, 0.05, -0.1, -0.1], battery=LOSSY), controller)
        assert plan.steps[2].export_kw + plan.steps[3].export_kw < 0.1

    def test_one_slot_that_sells_above_buy_is_billed_on_the_net_flow(self, controller):
        plan = make_plan(certain([1, 1], [0.05, 0.3], [0.1, 0], battery=LOSSY), controller)
        assert all(min(step.import_kw, step.export_kw) < 1e-2 for step in plan.steps)
        assert plan.expected_cost == pytest.approx(0.05 * (1 + 1 / 0.81), abs=0.01)

    @pytest.mark.parametrize("energy_kwh", [0.0, 1.9, 6.1, 7.68])
    def test_a_battery_outside_its_limits_plans_its_way_back(self, controller, energy_kwh):
        battery = Battery(2, 6, 1, 1, 0.95, 0.95)
        plan = make_plan(replace(random_problem(1, energy_kwh=energy_kwh), battery=battery), controller)
        outside = [max(2 - energy, energy - 6, 0) for energy in [energy_kwh, *energies(plan)]]
        assert np.all(np.diff(outside) <= 1e-6)
        assert outside[-1] < 1e-6

    def test_a_breached_reserve_is_not_drawn_on_when_it_cannot_be_refilled(self, controller):
        rules = Rules(allow_grid_charging=False, reserve_kwh=3)
        assert energies(make_plan(certain([1, 1, -2], 0.3, 0.1, 2.0, rules=rules), controller)) == pytest.approx(
            [2, 2, 3], abs=0.07
        )

    def test_an_import_limit_is_soft_and_its_excess_is_reported(self, controller):
        plan = make_plan(certain([0, 6], 0.3, 0, battery=LOSSY, rules=Rules(import_limit_kw=3)), controller)
        assert plan.steps[1].excess_kw == pytest.approx(6 - 3 - 2 * 0.81, abs=0.02)

    def test_room_is_kept_for_pv_that_would_be_curtailed(self, controller):
        problem = certain(
            [-2, -2, -5, -5], 0.3, 0.08, battery=LOSSY, rules=Rules(export_limit_kw=3), terminal_value_per_kwh=0.2
        )
        assert sum(step.excess_kw for step in make_plan(problem, controller).steps) < 0.05

    def test_stored_energy_with_a_terminal_value_is_not_sold_off(self, controller):
        assert energies(make_plan(certain([0, 0], 0.3, 0.08, 3.0), controller))[-1] < 0.01
        assert energies(make_plan(certain([0, 0], 0.3, 0.08, 3.0, terminal_value_per_kwh=0.15), controller))[
            -1
        ] == pytest.approx(3, abs=0.01)

    def test_among_equal_plans_it_keeps_to_self_consumption(self, controller):
        assert energies(make_plan(certain([1] * 24, 0.3, 0.08, 4.0), controller))[0] == pytest.approx(
            4 - 1 / 0.98, abs=0.02
        )
        sunny = certain([-2] * 8 + [1] * 16, 0.3, 0.08)
        assert energies(make_plan(sunny, controller))[0] == pytest.approx(2 * 0.98, abs=0.02)

    def test_wear_stops_a_thin_trade(self, controller):
        thin = certain([0, 2], [0.30, 0.34], 0)
        assert energies(make_plan(thin, controller))[0] == pytest.approx(2 / 0.98, abs=7.68 / 40)  # One level.
        assert energies(make_plan(replace(thin, wear_cost_per_kwh=0.05), controller))[0] < 0.01

    def test_forbidden_flows_are_ruled_out_for_every_load(self, controller):
        for seed in range(5):
            problem = random_problem(seed, spot=(-0.3, 0.6), rules=Rules(False, False))
            assert all(
                p.battery_low_kw <= 0 <= p.battery_high_kw and p.grid_target_kw == 0
                for p in policies(make_plan(problem, controller))
            )

    def test_the_balancing_charge_goes_where_it_is_cheapest(self, controller):
        buy = [0.4, 0.4, 0.31, 0.3, 0.4, 0.4, 0.1, 0.1]
        plan = make_plan(certain([0.1] * 8, buy, 0, full_charge_by_s=6 * 3600), controller)
        assert plan.full_charge_at_s == 4 * 3600
        assert energies(plan)[3] == pytest.approx(7.68, abs=0.01)
        assert energies(plan)[1] < 0.01

    def test_a_balancing_charge_that_the_rules_put_out_of_reach_is_not_planned(self, controller):
        problem = certain([1] * 4, 0.3, 0, 2.0, rules=Rules(allow_grid_charging=False), full_charge_by_s=0)
        assert make_plan(problem, controller).full_charge_at_s is None

    def test_the_same_problem_gives_the_same_plan(self, controller):
        first = make_plan(random_problem(1), controller)
        make_plan(random_problem(2), controller)
        assert make_plan(random_problem(1), controller).steps == first.steps


@pytest.mark.parametrize("controller", OPTIMISERS)
def test_any_mix_of_rules_prices_and_starts_gets_a_plan(controller):
    random = np.random.default_rng(0)
    for seed in range(40):
        limits_kw = random.choice([0, 1, 4, np.inf], 2)
        rules = Rules(*map(bool, random.integers(0, 2, 2)), random.choice([0, 3, 9]), *limits_kw)
        terms = {"rules": rules, "energy_kwh": random.uniform(-1, 9), "full_charge_by_s": [None, 0, 2e4][seed % 3]}
        problem = random_problem(seed, steps=int(random.choice([1, 5, 12])), **terms, **list(PRICES.values())[seed % 4])
        assert len(make_plan(problem, controller).steps) == len(problem.step_hours)


def test_prices_in_a_small_currency_give_the_same_plan():
    problem = random_problem(4)
    scaled = replace(problem, buy_per_kwh=400 * problem.buy_per_kwh, sell_per_kwh=400 * problem.sell_per_kwh)
    assert make_plan(scaled).expected_cost == pytest.approx(400 * make_plan(problem).expected_cost, rel=1e-4)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"policy": Policy(-9, 0)}, "interval"),
        ({"policy": Policy(np.nan, 0)}, "not a number"),
        ({"end_energy_kwh": PAPER_BATTERY.max_energy_kwh + 1}, "cannot give"),
        ({"import_kw": 15.0}, "power balance"),
    ],
)
def test_the_check_against_physics_catches(change, fault):
    problem = random_problem(0)
    plan = make_plan(problem)
    with pytest.raises(PlanningError, match=fault):
        check_plan(problem, replace(plan, steps=(replace(plan.steps[0], **change), *plan.steps[1:])))
