from dataclasses import replace

import numpy as np
import pytest

from hems.control.law import step_policy
from hems.model.battery import Battery, Taper
from hems.model.installation import Installation
from hems.model.prices import Prices
from hems.planning.live import live_problem
from hems.planning.planner import make_plan
from tests.support.problems import certain

HOME = Installation(Battery(1, 9, 5, 5, 0.95, 0.95), capacity_kwh=10, wear_cost_per_kwh=0.02)


def plan_for(load_kw, energy_kwh, installation=HOME, last_full_s=0, buy=0.3, sell=0.08, estimated=False):
    edges_s, ones = 3600 * np.arange(len(load_kw) + 1.0), np.ones(len(load_kw))
    steps = Prices(edges_s[:-1], edges_s[1:], buy * ones, sell * ones, ones * estimated > 0)
    return make_plan(live_problem(installation, steps, certain(load_kw, 0, 0).net_load, None, energy_kwh, last_full_s))


def test_on_a_flat_tariff_the_terminal_value_gives_self_consumption():
    plan = plan_for([-2, 1, 0, -1], 4)
    assert [step.import_kw + step.export_kw for step in plan.steps] == pytest.approx([0] * 4, abs=2e-3)


@pytest.mark.parametrize("energy_kwh", [0.95, 9.8])
def test_idle_loss_and_a_finished_balancing_charge_force_no_flow(energy_kwh):
    assert plan_for([0, 0], energy_kwh).steps[-1].end_energy_kwh == pytest.approx(energy_kwh, abs=0.01)


def test_a_battery_well_below_its_minimum_is_charged():
    assert plan_for([0, 0], 0.5).steps[0].end_energy_kwh == pytest.approx(1, abs=0.01)


def test_a_balancing_charge_passes_the_everyday_limit_only_when_it_is_due():
    balancing = replace(HOME, full_charge_every_s=10 * 3600)
    assert plan_for([0] * 4, 5, balancing, last_full_s=0).full_charge_at_s is None
    assert max(step.end_energy_kwh for step in plan_for([0] * 4, 5, balancing, -7 * 3600).steps) == pytest.approx(
        10, abs=0.01
    )


@pytest.mark.parametrize("smpc_hours", [None, 3])
def test_a_cold_battery_starts_at_once_to_use_all_the_cheap_hours(smpc_hours):
    cold = replace(HOME, live_charge_kw=1.2, smpc_hours=smpc_hours)
    plan = plan_for([0] * 5 + [2] * 5, 1, cold, buy=[0.11] * 4 + [0.1] + [0.4] * 5)
    assert [step.import_kw for step in plan.steps[:5]] == pytest.approx([1.2] * 5, abs=0.01)


def test_a_limit_that_comes_from_being_full_or_empty_is_not_taken_to_last():
    full = plan_for([4, -3], 9, replace(HOME, live_charge_kw=0))
    empty = plan_for([-4, 3], 1, replace(HOME, live_discharge_kw=0))
    assert (full.steps[1].export_kw, empty.steps[1].import_kw) == pytest.approx((0, 0), abs=0.01)
    assert plan_for([3], 6, replace(HOME, live_discharge_kw=1)).steps[0].import_kw == pytest.approx(2, abs=0.01)


def test_energy_is_bought_for_the_idle_loss_too():
    plan = plan_for([0] * 11, 1, replace(HOME, idle_kw=0.05), buy=[0.4] + [0.6] * 10)
    assert plan.steps[0].end_energy_kwh == pytest.approx(1 + 10 * 0.05 / 0.95, abs=0.03)


def test_a_balancing_charge_starts_early_enough_for_the_taper():
    tapering = replace(HOME, taper=Taper(10, 0.3, 2), full_charge_every_s=10 * 3600, smpc_hours=3)
    steps = plan_for([0] * 8, 5, tapering, -4 * 3600).steps
    assert max(step.end_energy_kwh for step in steps[:6]) == pytest.approx(10, abs=0.01)
    assert all(step.import_kw <= 0.3 + 2 * (10 - step.end_energy_kwh) + 0.01 for step in steps)


def test_an_estimated_price_starts_no_trade_but_the_reserve_is_restored():
    prices = {"buy": [0.1, 0.6, 0.6], "sell": [0, 0.5, 0]}
    trades = plan_for([0, 0, 1], 3, **prices).steps
    assert min(trades[0].import_kw, trades[1].export_kw) > 3
    assert all(
        step.import_kw + step.export_kw < 0.01 for step in plan_for([0, 0, 1], 3, estimated=True, **prices).steps
    )
    assert plan_for([0, 0], 0.5, estimated=True).steps[0].end_energy_kwh == pytest.approx(1, abs=0.01)


def test_a_charge_at_full_power_does_not_ease_off_when_it_is_a_little_ahead():
    step = plan_for([0] * 2 + [2] * 5, 1, replace(HOME, live_charge_kw=1.2), buy=[0.1] * 2 + [0.4] * 5).steps[0]
    lossless_kwh = 1 + 1.2 * 0.9
    assert step_policy(step, HOME.battery, lossless_kwh, 0.9 * 3600, 1).battery_high_kw <= -1.2


def test_energy_that_could_never_pay_its_wear_is_not_bought_to_be_held():
    plan = plan_for([0.5] * 4, 1, replace(HOME, wear_cost_per_kwh=0.2), buy=[0.57, 0.6, 0.62, 0.6], sell=0.7)
    assert max(step.end_energy_kwh for step in plan.steps) == pytest.approx(1, abs=0.01)
