from dataclasses import replace

import numpy as np
import pytest

from hems.model.battery import Battery
from hems.model.installation import Installation
from hems.model.prices import Prices
from hems.planning.live import live_problem
from hems.planning.planner import make_plan
from tests.support.problems import certain

HOME = Installation(Battery(1, 9, 5, 5, 0.95, 0.95), capacity_kwh=10, wear_cost_per_kwh=0.02)


def plan_for(load_kw, energy_kwh, installation=HOME, last_full_s=0):
    edges_s, ones = 3600 * np.arange(len(load_kw) + 1.0), np.ones(len(load_kw))
    steps = Prices(edges_s[:-1], edges_s[1:], 0.3 * ones, 0.08 * ones, ones == 0)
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
