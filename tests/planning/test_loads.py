import json
from dataclasses import replace

import casadi
import numpy as np
import pytest

from hems.model.battery import Battery
from hems.model.controllers import CONTROLLERS
from hems.model.errors import InputError
from hems.model.horizon import Horizon
from hems.model.loads import Load, Need
from hems.model.prices import Prices
from hems.model.rules import Rules
from hems.planning.planner import make_plan
from hems.store.problem_file import problem_document, read_problem
from tests.support.problems import certain, random_problem

CAR, TANK = Load("car", 4), Load("tank", 2)
BATTERY, NO_BATTERY = Battery(0, 6, 3, 3, 0.95, 0.95), Battery(0, 0, 0, 0, 1, 1)


def need(load, energy_kwh, from_hour, by_hour):
    return Need(load, energy_kwh, 3600 * from_hour, 3600 * by_hour)


def powers_kw(plan, name="car"):
    return [sum(load.power_kw for load in step.loads if load.name == name) for step in plan.steps]


def least_cost(problem):
    """The textbook linear programme for a known load, with bill and wear, less the worth of what is left."""
    battery, rules, hours, load_kw = problem.battery, problem.rules, problem.step_hours, problem.net_load.mean_kw
    programme = casadi.Opti("conic")

    def variable(most):
        powers = programme.variable(len(hours))
        programme.subject_to(programme.bounded(0, powers, most))
        return powers

    charge, discharge = variable(battery.max_charge_kw), variable(battery.max_discharge_kw)
    bought, sold, flexible = variable(min(rules.import_limit_kw, 99)), variable(99), 0
    for one in problem.needs:
        seconds = np.minimum(problem.edges_s[1:], one.by_s) - np.maximum(problem.edges_s[:-1], one.from_s)
        powers = variable(one.load.max_kw * seconds.clip(min=0) / 3600 / hours)
        programme.subject_to(casadi.dot(powers, hours) == one.energy_kwh)
        flexible += powers
    stored = (charge * battery.charge_efficiency - discharge / battery.discharge_efficiency) * hours
    energy = problem.energy_kwh + casadi.cumsum(stored)
    programme.subject_to(programme.bounded(battery.min_energy_kwh, energy, battery.max_energy_kwh))
    programme.subject_to(bought - sold == load_kw + flexible + charge - discharge)
    rates = problem.buy_per_kwh * bought - problem.sell_per_kwh * sold + problem.wear_cost_per_kwh * discharge
    cost = casadi.dot(rates, hours) - problem.terminal_value_per_kwh * energy[-1]
    programme.minimize(cost)
    programme.solver("highs", {"highs": {"output_flag": False}})
    return programme.solve().value(cost)


@pytest.mark.skipif(not casadi.has_conic("highs"), reason="this build of CasADi has no HiGHS")
@pytest.mark.parametrize("seed", range(16))
def test_with_a_certain_forecast_it_matches_a_linear_programme(seed):
    random = np.random.default_rng(seed)
    sell = random.uniform(0, 0.2, 12)
    needs = [need(CAR, random.uniform(1, 14), random.uniform(0, 3), random.uniform(9, 12)), need(TANK, 3, 0, 5.5)]
    terms = {
        "wear_cost_per_kwh": 0.02,
        "terminal_value_per_kwh": 0.1,
        "rules": Rules(import_limit_kw=[np.inf, 5][seed % 2]),
    }
    problem = certain(random.uniform(-4, 2, 12), sell + random.uniform(0.02, 0.3, 12), sell, 2.0, BATTERY, **terms)
    problem = replace(problem, needs=[*needs, need(TANK, 2, 6, 12)])
    plan = make_plan(problem)
    energies_kwh = np.array([2, *(step.end_energy_kwh for step in plan.steps)])
    wear = 0.02 * 0.95 * -np.diff(energies_kwh).clip(max=0).sum()
    assert plan.expected_cost + wear - 0.1 * energies_kwh[-1] == pytest.approx(least_cost(problem), abs=0.01)
    assert (sum(powers_kw(plan)), sum(powers_kw(plan, "tank"))) == pytest.approx((needs[0].energy_kwh, 5), abs=0.02)


@pytest.mark.parametrize("controller", CONTROLLERS)
def test_every_controller_takes_pv_first_and_then_the_cheapest_hours_of_the_window(controller):
    buy = [0.1, 0.3, 0.2, 0.4, 0.25, 0.1]
    problem = certain([0, 0, 0, -3, 0, 0], buy, 0.05, battery=NO_BATTERY, needs=[need(CAR, 8, 1, 5)])
    assert powers_kw(make_plan(problem, controller)) == pytest.approx([0, 0, 4, 3, 1, 0], abs=0.02)


@pytest.mark.parametrize(("controller", "smpc_hours"), [("smpc-fg", None), ("smpc-fg", 3), ("sdp", 3)])
class TestPlanners:
    @pytest.fixture
    def plan_for(self, controller, smpc_hours):
        return lambda *given, **terms: make_plan(certain(*given, smpc_hours=smpc_hours, **terms), controller)

    def test_the_battery_feeds_the_car_only_where_that_pays(self, plan_for):
        terms = {"battery": BATTERY, "needs": [need(CAR, 4, 0, 1)], "rules": Rules(False, False)}
        assert plan_for([0] + [0.5] * 12, [0.2] + [0.4] * 12, 0, 6.0, **terms).steps[0].import_kw > 3.9
        assert plan_for([0] + [0.5] * 12, [0.4] + [0.2] * 12, 0, 6.0, **terms).steps[0].import_kw < 1.1

    def test_the_import_limit_holds_for_the_sum_and_the_shortfall_is_reported(self, plan_for):
        needs = [need(CAR, 7, 0, 3), need(TANK, 4, 0, 3)]
        plan = plan_for([1] * 8, 0.3, 0, battery=NO_BATTERY, rules=Rules(import_limit_kw=4), needs=needs)
        assert max(step.import_kw + step.excess_kw for step in plan.steps) < 4.01
        assert sum(plan.unmet_kwh.values()) == pytest.approx(11 - 3 * 3, abs=0.02)

    def test_a_need_is_met_at_any_price_and_one_too_large_gets_all_there_is(self, plan_for):
        plan = plan_for([0] * 4, [9, 9, 0.1, 0.1], 0, needs=[need(CAR, 10, 0, 1.5), need(TANK, 4, 0, 2)])
        assert powers_kw(plan) + powers_kw(plan, "tank") == pytest.approx([4, 2, 0, 0, 2, 2, 0, 0], abs=0.01)
        assert plan.unmet_kwh == {"car": pytest.approx(4, abs=0.01)}

    def test_of_equal_hours_it_takes_the_first(self, plan_for):
        plan = plan_for([0] * 8, 0.3, 0, battery=NO_BATTERY, needs=[need(CAR, 6, 0, 8)])
        assert powers_kw(plan)[:3] == pytest.approx([4, 2, 0], abs=0.02)

    def test_a_deadline_beyond_the_horizon_takes_only_what_is_cheap_or_cannot_wait(self, plan_for):
        buy = [0.4] * 6 + [0.3, 0.1] + [0.4] * 2
        for by_hour, expected_kwh in ((40, 4), (11, 8)):
            plan = plan_for([0] * 10, buy, 0, battery=NO_BATTERY, needs=[need(CAR, 12, 0, by_hour)])
            assert (sum(powers_kw(plan)), plan.unmet_kwh) == (pytest.approx(expected_kwh, abs=0.02), {})

    def test_power_planned_for_pv_is_not_firm_and_power_planned_for_a_price_is(self, plan_for):
        plan = plan_for([-3, 0, 0], [0.4, 0.1, 0.2], [0.05, 0, 0.19], battery=NO_BATTERY, needs=[need(CAR, 5, 0, 3)])
        sunny, cheap, dear = (step.loads[0] for step in plan.steps)
        assert (sunny.firm_kw, cheap.firm_kw) == pytest.approx((0, 2), abs=0.02)
        assert (sunny.takes_surplus, dear.takes_surplus) == (True, False)

    def test_any_mix_of_rules_prices_and_needs_gets_a_plan(self, controller, smpc_hours):
        random = np.random.default_rng(0)
        for seed in range(12):
            rules = Rules(
                *map(bool, random.integers(0, 2, 2)), random.choice([0, 3]), *random.choice([0, 4, np.inf], 2)
            )
            needs = [need(load, random.choice([0, 3, 40]), *random.uniform(-2, 12, 2)) for load in (CAR, TANK)]
            prices = [{}, {"spot": (-0.5, 0.2)}, {"markup": -0.05}][seed % 3]
            terms = {
                "rules": rules,
                "needs": needs,
                "full_charge_by_s": [None, 2e4][seed % 2],
                "smpc_hours": smpc_hours,
            }
            plan = make_plan(random_problem(seed, **terms, **prices), controller)
            for step in plan.steps:
                assert all(0 <= load.firm_kw <= load.power_kw <= 4 * load.open_share for load in step.loads)


def test_needs_survive_the_problem_file(tmp_path):
    problem = certain([0] * 4, [0.1, 0.3, 0.2, 0.1], 0, battery=NO_BATTERY, needs=[need(CAR, 5, 101, 103)])
    (tmp_path / "kept.json").write_text(
        json.dumps(problem_document(replace(problem, edges_s=problem.edges_s + 360_000)))
    )
    assert powers_kw(make_plan(read_problem(tmp_path / "kept.json"))) == pytest.approx([0, 1, 4, 0], abs=0.01)


@pytest.mark.parametrize(
    "needs", [None, [CAR], [need(CAR, -1, 0, 1)], [need(CAR, 1, 0, np.nan)], [need(CAR, 1, 0, 1)] * 101]
)
def test_wrong_needs_are_refused(needs):
    with pytest.raises(InputError, match="needs"):
        certain([0], 0.3, 0, needs=needs)


@pytest.mark.parametrize(("until_hours", "steps"), [(0, 24), (30.5, 31), (100, 48)])
def test_the_horizon_reaches_a_deadline_as_far_as_it_may(until_hours, steps):
    edges_s, ones = 3600 * np.arange(61.0), np.ones(60)
    estimates = Prices(edges_s[:-1], edges_s[1:], ones, ones, ones > 0)
    assert len(Horizon(3600, 24 * 3600, 48 * 3600).steps(600, estimates, 3600 * until_hours).start_s) == steps
