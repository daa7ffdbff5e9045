import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hems.control.law import permitted_policy, step_policy
from hems.model.battery import Battery
from hems.model.plan import PlanStep
from hems.model.policy import Corridor, Policy
from hems.model.rules import Rules

BATTERY = Battery(1, 9, 4, 5, 0.9, 0.9)
power = st.floats(-12, 12)
limit = st.one_of(st.just(math.inf), st.floats(0, 8))
policies = st.builds(lambda a, b, target: Policy(min(a, b), max(a, b), target), power, power, power)
rules = st.builds(Rules, st.booleans(), st.booleans(), st.floats(0, 9), limit, limit)


@given(policies, power)
def test_away_from_limits_it_is_the_papers_law(policy, load_kw):
    roomy = Battery(0, 1e6, 50, 50, 1, 1)
    expected_kw = sorted([policy.battery_low_kw, load_kw - policy.grid_target_kw, policy.battery_high_kw])[1]
    assert permitted_policy(policy, roomy, Rules(), 500, load_kw, 1).battery_kw(load_kw) == expected_kw


@given(policies, rules, st.floats(0, 10), power, power, st.sampled_from([1, 60, 3600]))
def test_limits_and_flow_rules_hold_even_if_the_load_changes_after_the_reading(
    policy, rules, energy_kwh, seen_kw, load_kw, hold_s
):
    battery_kw = permitted_policy(policy, BATTERY, rules, energy_kwh, seen_kw, hold_s).battery_kw(load_kw)
    after_kwh = energy_kwh - battery_kw * hold_s / 3600 * (1 / 0.9 if battery_kw > 0 else 0.9)
    assert -4 <= battery_kw <= 5
    assert min(energy_kwh, max(1, rules.reserve_kwh)) - 1e-9 <= after_kwh <= max(energy_kwh, 9) + 1e-9
    assert rules.allow_grid_charging or battery_kw >= min(load_kw, 0) - 1e-9
    assert rules.allow_battery_export or battery_kw <= max(load_kw, 0) + 1e-9


@given(policies, st.booleans(), st.booleans(), limit, limit, power)
def test_grid_limits_hold_wherever_the_battery_can_hold_them(
    policy, may_charge, may_export, import_kw, export_kw, load_kw
):
    rules = Rules(may_charge, may_export, 0, import_kw, export_kw)
    grid_kw = load_kw - permitted_policy(policy, BATTERY, rules, 5, load_kw, 1).battery_kw(load_kw)
    assert min(-export_kw, load_kw + 4) - 1e-9 <= grid_kw <= max(import_kw, load_kw - 5) + 1e-9


def step_with(corridor, policy):
    return PlanStep(0, 3600, policy, corridor, 0, 0, 0)


def test_the_corridor_covers_a_kettle_until_the_steps_energy_is_spent():
    step = step_with(Corridor(0, 2, 9, math.inf), Policy(-4, 0.9))
    assert step_policy(step, BATTERY, 3, 600, 1).battery_kw(3) == 3
    assert step_policy(step, BATTERY, 2, 600, 1).battery_kw(3) == 0


def test_a_forced_charge_is_spread_over_the_time_left_and_does_not_spike_at_the_end():
    step = step_with(Corridor(4.8, 4.8, 9, math.inf), Policy(-4, -2))
    assert step_policy(step, BATTERY, 3.9, 1800, 1).battery_high_kw == pytest.approx(-2)
    assert step_policy(step, BATTERY, 4.7, 3595, 1).battery_high_kw == pytest.approx(-3)


@given(policies, st.floats(0, 10), st.floats(0, 6))
def test_pv_and_discharge_share_the_inverters_rating(policy, pv_kw, house_kw):
    permitted = permitted_policy(policy, BATTERY, Rules(ac_limit_kw=6), 5, house_kw - pv_kw, 1, pv_kw)
    assert pv_kw + permitted.battery_kw(house_kw - pv_kw) <= 6 + 1e-9


def test_self_consumption_needs_no_command_under_a_rating_or_an_export_limit():
    for rules in (Rules(ac_limit_kw=6), Rules(export_limit_kw=2)):
        assert permitted_policy(Policy(-4, 5), BATTERY, rules, 5, -7.5, 1, 8, 0.1) == Policy(-4, 5)


@pytest.mark.parametrize("rules", [Rules(ac_limit_kw=6), Rules(export_limit_kw=5.5)])
def test_a_battery_that_keeps_room_finds_the_pv_that_the_meter_does_not_show(rules):
    battery_kw = 0.0
    for _ in range(30):
        pv_kw = min(8, 6 - battery_kw)  # The house takes 0.5 kW.
        policy = permitted_policy(Policy(0, 5), BATTERY, rules, 5, 0.5 - pv_kw, 1, pv_kw, headroom_kw=0.1)
        battery_kw = policy.battery_kw(0.5 - pv_kw)
    assert battery_kw == pytest.approx(-2.1)


@pytest.mark.parametrize(
    ("rules", "no_feed_in", "lost_kw"),
    [(Rules(), False, 0), (Rules(), True, 6), (Rules(export_limit_kw=4), False, 2), (Rules(ac_limit_kw=6), False, 1)],
)
def test_what_is_curtailed_of_8_kw_when_house_and_battery_take_1_kw_each(rules, no_feed_in, lost_kw):
    assert rules.curtailed_kw(-7, 8, -1, no_feed_in) == lost_kw
