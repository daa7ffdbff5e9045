from dataclasses import replace

import numpy as np
import pytest

from hems.control.law import permitted_policy, step_policy
from hems.model.battery import Battery
from hems.model.rules import Rules
from hems.planning.planner import make_plan
from tests.support.problems import certain

BATTERY = Battery(0, 4, 5, 5, 1, 1)


@pytest.fixture(params=[("smpc-fg", None), ("smpc-fg", 1), ("sdp", None), ("mpc-ideal", None)], ids=str)
def plan_for(request):
    controller, smpc_hours = request.param
    return lambda *given, **terms: make_plan(
        certain(*given, battery=BATTERY, smpc_hours=smpc_hours, **terms), controller
    )


def test_room_is_kept_for_the_pv_beyond_the_inverters_rating(plan_for):
    # 7.5 kW of PV for two hours is 3 kWh more than the inverter passes, so the morning may store only 1 kWh.
    terms = {"rules": Rules(ac_limit_kw=6), "house_kw": np.ones(4), "terminal_value_per_kwh": 0.2}
    steps = plan_for([-3, -3, -6.5, -6.5], 0.3, 0.08, **terms).steps
    assert 0.7 < steps[1].end_energy_kwh < 1.05
    assert [step.export_kw for step in steps[2:]] == pytest.approx([5, 5], abs=0.25)
    assert sum(step.excess_kw for step in steps) < 0.05


def test_no_sale_is_planned_that_cannot_leave(plan_for):
    # Of 4 kW, PV takes 3. At night the rating holds back the battery alone.
    terms = {"rules": Rules(ac_limit_kw=4), "house_kw": np.array([0.5, 0])}
    first, second = plan_for([-2.5, 0], 0.6, [0.5, 0.1], 4.0, **terms).steps
    assert (first.export_kw, first.end_energy_kwh) == pytest.approx((3.5, 3), abs=0.07)
    assert second.export_kw == pytest.approx(3, abs=0.07)
    assert plan_for([5], 0.6, 0, 4.0, rules=Rules(ac_limit_kw=2)).steps[0].import_kw == pytest.approx(3, abs=0.01)


@pytest.mark.parametrize(("opted_in", "bill", "withheld_kw"), [(False, 0.2 - 0.1, 0), (True, -0.1, 2)])
def test_the_plan_always_says_when_to_curtail_and_counts_on_it_only_if_hems_does_it(
    plan_for, opted_in, bill, withheld_kw
):
    rules = Rules(allow_battery_export=False, curtail_at_negative_prices=opted_in)
    plan = plan_for([-2, -2, -1], 0.3, [-0.1, 0, 0.1], 4.0, rules=rules, terminal_value_per_kwh=0.2)
    assert [step.curtail for step in plan.steps] == [True, False, False]
    assert plan.expected_cost == pytest.approx(bill, abs=1e-3)
    assert (plan.steps[0].withheld_kw, plan.steps[0].export_kw) == pytest.approx((withheld_kw, 2 - withheld_kw))


def test_the_battery_is_not_emptied_at_a_loss_for_pv_that_can_be_curtailed_for_nothing(plan_for):
    given = [0, -4], 0.3, [0.05, -0.3], 4.0
    assert plan_for(*given, terminal_value_per_kwh=0.2, wear_cost_per_kwh=0.1).steps[0].export_kw > 3.7
    rules = Rules(curtail_at_negative_prices=True)
    assert plan_for(*given, terminal_value_per_kwh=0.2, wear_cost_per_kwh=0.1, rules=rules).steps[0].export_kw < 0.01


@pytest.mark.parametrize("sign", [-1, 1])
def test_inside_a_step_a_limit_does_not_add_its_excess_on_top_of_the_plan(sign):
    # All the room, or all the energy, is needed for 1 kW beyond the limit in each of four hours.
    rules, energy_kwh = Rules(False, False, 0, 3, 3), 2.0 + 2 * sign
    problem = certain([4 * sign] * 4, 0.3, 0.08, energy_kwh, BATTERY, rules=rules, terminal_value_per_kwh=0.1)
    step = make_plan(problem).steps[0]
    step = replace(step, corridor=replace(step.corridor, absorb_up_to_kwh=1, cover_down_to_kwh=3))
    for now_s in range(0, 3600, 300):
        wanted = step_policy(step, BATTERY, energy_kwh, now_s, 300)
        energy_kwh -= permitted_policy(wanted, BATTERY, rules, energy_kwh, 4 * sign, 300).battery_kw(4 * sign) / 12
    assert energy_kwh == pytest.approx(2 + sign, abs=0.01)
