from dataclasses import replace

import numpy as np
import pytest

from hems.control.loads import load_powers_kw
from hems.model.battery import Battery
from hems.model.installation import Installation
from hems.model.loads import Load, LoadStep, Need
from hems.model.plan import Plan, PlanStep
from hems.model.policy import Policy
from hems.model.rules import Rules

HOME = Installation(Battery(1, 9, 3, 3, 1, 1), 10)
CAR, TANK = Load("car", 7), Load("tank", 2)
NEED = Need(CAR, 14, 0, 10 * 3600)


def plan_with(*loads, policy=Policy(-3, 3)):  # noqa: B008
    return Plan("smpc-fg", (PlanStep(0, 86400, policy, None, 0, 0, 0, loads=loads),), 0)


def car_kw(plan, home_kw, energy_kwh=5, need=NEED, home=HOME, now_s=0, hold_s=1):
    return load_powers_kw([need], plan, home_kw, home, energy_kwh, now_s, hold_s)["car"]


def test_without_a_plan_or_readings_a_load_runs_at_once_but_only_inside_its_window():
    assert car_kw(None, None, None) == 7
    assert car_kw(plan_with(), 0, now_s=90000, need=replace(NEED, by_s=2e5)) == 7
    assert car_kw(None, 0, need=replace(NEED, from_s=60)) == 0
    assert car_kw(None, 0, need=replace(NEED, from_s=2700), hold_s=3600) == 7 / 4
    assert car_kw(None, 0, need=replace(NEED, energy_kwh=1), hold_s=3600) == 1


@pytest.mark.parametrize(("home_kw", "expected_kw"), [(1, 0.5), (-1.5, 1.5), (-4, 2), (-6, 3), (-12, 7)])
def test_it_gets_its_planned_share_of_the_surplus_then_the_battery_does_and_then_it_again(home_kw, expected_kw):
    assert car_kw(plan_with(LoadStep("car", 2, 0.5, True, 1)), home_kw) == expected_kw


def test_surplus_goes_to_the_load_when_the_battery_is_full_unless_it_sells_for_more():
    assert car_kw(plan_with(LoadStep("car", 0, 0, True, 1)), -4, energy_kwh=9) == 4
    assert car_kw(plan_with(LoadStep("car", 0, 0, False, 1)), -4, energy_kwh=9) == 0


def test_a_step_that_is_open_for_half_its_length_runs_at_twice_its_mean():
    assert car_kw(plan_with(LoadStep("car", 2, 2, False, 0.5)), 0) == 4


def test_at_the_import_limit_the_battery_helps_only_as_planned_or_for_a_deadline():
    home, firm = replace(HOME, rules=Rules(import_limit_kw=5)), LoadStep("car", 7, 7, False, 1)
    assert car_kw(plan_with(firm, policy=Policy(-3, 0)), 2, home=home) == 3
    assert car_kw(plan_with(firm, policy=Policy(-3, 1)), 2, home=home) == 4
    assert car_kw(plan_with(policy=Policy(-3, 0)), 2, home=home, need=replace(NEED, by_s=7200)) == 6


@pytest.mark.parametrize("seed", range(12))
def test_deadlines_are_met_and_the_limit_holds_under_a_plan_that_never_runs_them(seed):
    random = np.random.default_rng(seed)
    limit_kw = [np.inf, 6][seed % 2]
    home = replace(HOME, rules=Rules(import_limit_kw=limit_kw))
    needs = [Need(CAR, random.uniform(1, 20), 0, 3600 * random.uniform(7, 9)), Need(TANK, 5, 3600, 3600 * 7.3)]
    for now_s in range(0, 9 * 3600, 300):
        home_kw = random.uniform(0.2, 1.2)
        powers_kw = load_powers_kw(needs, plan_with(), home_kw, home, None, now_s, 300)
        assert home_kw + sum(powers_kw.values()) <= limit_kw + 1e-9
        assert now_s > 0 or not any(powers_kw.values())
        needs = [replace(need, energy_kwh=need.energy_kwh - powers_kw[need.load.name] / 12) for need in needs]
    assert [need.energy_kwh for need in needs] == pytest.approx([0, 0], abs=1e-9)
